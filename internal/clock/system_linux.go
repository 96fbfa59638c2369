package clock

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// systemClock is CLOCK_BOOTTIME. Go's own clock and timers stand still while the
// machine is suspended, which would leave keys in use past their time.
type systemClock struct{ timer *os.File }

// System returns the machine's clock. It must be closed.
func System() (Clock, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_BOOTTIME, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	return systemClock{os.NewFile(uintptr(fd), "timer")}, nil
}

func (systemClock) Elapsed() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &t) // A kernel with the timer has the clock.
	return time.Duration(t.Nano())
}

func (systemClock) Wall() time.Time { return time.Now() }

func (c systemClock) SetAlarm(at time.Duration) {
	// These fail only once the clock is closed.
	if conn, err := c.timer.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) {
			_ = unix.TimerfdSettime(int(fd), unix.TFD_TIMER_ABSTIME, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(at))}, nil)
		})
	}
}

func (c systemClock) Wait() bool {
	var rings [8]byte
	_, err := c.timer.Read(rings[:])
	return err == nil
}

func (c systemClock) Close() { _ = c.timer.Close() }
