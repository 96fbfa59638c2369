// Package uapi speaks WireGuard's userspace control protocol, which wg and
// wgctrl use, with two operations of our own: status=1 and reload=1.
//
// A request is an operation line, key=value lines and a blank line. A reply is
// key=value lines, errno=N and a blank line. A set request is read whole before
// any of it is applied, so one that has a bad line, or is cut short before the
// end of its blank line, changes nothing.
package uapi

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"syscall"

	"go.uber.org/zap"

	"autotam/internal/status"
)

// A Device is what the socket controls. Its methods are called concurrently.
type Device interface {
	Get() State
	// Set's error may wrap the errno to reply with; the default is EINVAL.
	Set(Change) error
	Status() status.Report
	Reload() error
}

// maxLine has room for a parameter that spells out the longest datagram in hex.
const maxLine = 256 << 10

var errCutShort = errors.New("the request ends before its blank line")

// serve answers requests until the client leaves or sends an unknown operation.
func serve(conn io.ReadWriter, device Device, log *zap.Logger) {
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxLine)
	lines.Split(scanWholeLines)
	w := bufio.NewWriter(conn)
	for lines.Scan() {
		var errno syscall.Errno
		switch operation := lines.Text(); operation {
		case "set=1":
			var err error
			errno, err = set(lines, device)
			if err != nil {
				log.Error("refused a change on the control socket", zap.Error(err))
			}
		case "get=1", "status=1", "reload=1":
			if !lines.Scan() {
				return
			}
			errno = syscall.EINVAL
			if lines.Text() == "" {
				errno = answer(w, operation, device)
			}
		default:
			return
		}
		fmt.Fprintf(w, "errno=%d\n\n", -int(errno))
		if w.Flush() != nil || errno == syscall.EIO {
			return
		}
	}
}

// scanWholeLines is bufio.ScanLines without a last line that lacks its newline.
// Such a line can be valid and wrong, as when /32 is cut to /3.
func scanWholeLines(data []byte, _ bool) (advance int, line []byte, err error) {
	if bytes.IndexByte(data, '\n') < 0 {
		return 0, nil, nil
	}
	return bufio.ScanLines(data, false)
}

// answer handles the operations that take no keys.
func answer(w io.Writer, operation string, device Device) syscall.Errno {
	switch operation {
	case "get=1":
		state := device.Get()
		state.write(w)
	case "status=1":
		fmt.Fprint(w, "status=")
		if json.NewEncoder(w).Encode(device.Status()) != nil {
			return syscall.EIO
		}
	case "reload=1":
		if err := device.Reload(); err != nil {
			fmt.Fprintf(w, "error=%q\n", err.Error())
			return syscall.EINVAL
		}
	}
	return 0
}

// set reads even a bad request to its end, because wg writes all before it reads.
func set(lines *bufio.Scanner, device Device) (syscall.Errno, error) {
	var change Change
	var err error
	whole := false
	for !whole && lines.Scan() {
		whole = lines.Text() == ""
		if !whole && err == nil {
			err = change.parseLine(lines.Text())
		}
	}
	switch {
	case !whole:
		return syscall.EIO, cmp.Or(lines.Err(), errCutShort)
	case errors.Is(err, errNoEquals):
		return syscall.EPROTO, err
	case err != nil:
		return syscall.EINVAL, err
	}
	err = device.Set(change)
	if err == nil {
		return 0, nil
	}
	errno := syscall.EINVAL
	errors.As(err, &errno)
	return errno, err
}
