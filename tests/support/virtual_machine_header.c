// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A Raspberry Pi 5's header for the virtual machine, since Debian's kernel has no gpio-sim.
 * A buzzer is on line 17, and a button to ground on line 27. All above this is the real kernel.
 *
 * In /sys/module/header/parameters: read "sounding" and "beeps", and write "pressed".
 */
#include <linux/gpio/driver.h>
#include <linux/irq.h>
#include <linux/module.h>
#include <linux/pinctrl/pinconf-generic.h>

enum { BUZZER = 17, BUTTON = 27, LINES = 54 };

static int sounding, beeps, pressed;
static bool pulled_up;

static int get(struct gpio_chip *chip, unsigned int line)
{
	return line == BUTTON && pulled_up && !pressed;
}

static void set(struct gpio_chip *chip, unsigned int line, int level)
{
	if (line == BUZZER) {
		beeps += level && !sounding;
		sounding = level;
	}
}

static int input(struct gpio_chip *chip, unsigned int line)
{
	return 0;
}

static int output(struct gpio_chip *chip, unsigned int line, int level)
{
	set(chip, line, level);
	return 0;
}

static int configure(struct gpio_chip *chip, unsigned int line, unsigned long config)
{
	if (line != BUTTON || pinconf_to_config_param(config) != PIN_CONFIG_BIAS_PULL_UP)
		return -ENOTSUPP;
	pulled_up = true;
	return 0;
}

static void ignore(struct irq_data *data)
{
}

static struct irq_chip interrupts = {
	.name = "header", .irq_mask = ignore, .irq_unmask = ignore, .flags = IRQCHIP_IMMUTABLE,
};

static struct gpio_chip header = {
	.label = "pinctrl-rp1", .base = -1, .ngpio = LINES,
	.get = get, .set = set, .set_config = configure,
	.direction_input = input, .direction_output = output,
	.irq = { .chip = &interrupts, .handler = handle_simple_irq },
};

static int press(const char *text, const struct kernel_param *parameter)
{
	int error = param_set_int(text, parameter);

	generic_handle_domain_irq_safe(header.irq.domain, BUTTON);
	return error;
}

static int __init start(void)
{
	return gpiochip_add_data(&header, NULL);
}

module_param(sounding, int, 0444);
module_param(beeps, int, 0444);
module_param_call(pressed, press, param_get_int, &pressed, 0644);
module_init(start);
MODULE_LICENSE("Dual MIT/GPL");
