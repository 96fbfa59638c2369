package lab

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Memory returns the bytes that are resident now, and the most that ever were.
func (p *Process) Memory() (resident, peak int64) {
	p.lab.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
	p.lab.Check(err)
	field := func(name string) (kilobytes int64) {
		_, rest, _ := strings.Cut(string(status), name)
		_, err := fmt.Sscan(rest, &kilobytes)
		p.lab.Check(err)
		return kilobytes
	}
	return field("VmRSS:") << 10, field("VmHWM:") << 10
}

// CPU returns the processor time used so far, in user space and in the kernel.
func (p *Process) CPU() time.Duration {
	p.lab.t.Helper()
	clock := ^int32(p.Cmd.Process.Pid)<<3 | 2 // what clock_getcpuclockid(3) returns
	var used unix.Timespec
	p.lab.Check(unix.ClockGettime(clock, &used))
	return time.Duration(used.Nano())
}
