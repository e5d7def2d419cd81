/* Preloaded into btvirt, whose radio answers at once where a real one takes time or stays silent.
 *
 * btvirt reports each advertiser once, in the instant that a scan starts. The kernel drops a
 * report that comes before it has noted the start, and would then never hear of that device.
 *
 * btvirt also fails a connection to a device that is between two advertisements. Linux 6.1 then
 * stays "connecting" for good. A real controller says nothing, and the kernel gives up in time.
 */
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum { LE_META_EVENT = 0x3e, CONNECTION_COMPLETE = 0x01, ADVERTISING_REPORT = 0x02 };
enum { FAILED_TO_BE_ESTABLISHED = 0x3e, DELAY_US = 50000 };

static unsigned char byte(const struct iovec *part, size_t at)
{
	return at < part->iov_len ? ((const unsigned char *)part->iov_base)[at] : 0;
}

/* An event is written as its packet type, its header and its parameters. */
ssize_t writev(int fd, const struct iovec *parts, int count)
{
	int kind = count == 3 && byte(&parts[1], 0) == LE_META_EVENT ? byte(&parts[2], 0) : 0;

	if (kind == CONNECTION_COMPLETE && byte(&parts[2], 1) == FAILED_TO_BE_ESTABLISHED)
		return parts[0].iov_len + parts[1].iov_len + parts[2].iov_len;
	if (kind == ADVERTISING_REPORT)
		usleep(DELAY_US);
	return syscall(SYS_writev, fd, parts, count);
}
