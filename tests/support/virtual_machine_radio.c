/* Preloaded into btvirt, so that an advertisement takes time to arrive, as it does on the air.
 *
 * btvirt reports each advertiser once, in the instant that a scan starts. The kernel drops a
 * report that comes before it has noted the start, and would then never hear of that device.
 */
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum { LE_META_EVENT = 0x3e, ADVERTISING_REPORT = 0x02, DELAY_US = 50000 };

static unsigned char first(const struct iovec *part)
{
	return part->iov_len ? *(const unsigned char *)part->iov_base : 0;
}

/* An event is written as its packet type, its header and its parameters. */
ssize_t writev(int fd, const struct iovec *parts, int count)
{
	if (count == 3 && first(&parts[1]) == LE_META_EVENT && first(&parts[2]) == ADVERTISING_REPORT)
		usleep(DELAY_US);
	return syscall(SYS_writev, fd, parts, count);
}
