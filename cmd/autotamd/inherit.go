package main

import (
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// The variables by which a caller hands wireguard-go an open TUN device and a listening control socket.
const (
	deviceVariable  = "WG_TUN_FD"
	controlVariable = "WG_UAPI_FD"
)

// inheritedFDs returns the descriptors that those variables name, and keeps both from hooks.
func inheritedFDs() (map[string]*int, error) {
	fds := map[string]*int{}
	for _, variable := range []string{deviceVariable, controlVariable} {
		value := os.Getenv(variable)
		if value == "" {
			continue
		}
		fd, err := strconv.ParseUint(value, 10, 31)
		if err == nil {
			_, err = unix.FcntlInt(uintptr(fd), unix.F_SETFD, unix.FD_CLOEXEC)
		}
		if err != nil {
			return nil, fmt.Errorf("%s=%s is not the number of an open descriptor; pass one, or unset the variable", variable, value)
		}
		fds[variable] = new(int(fd))
		_ = os.Unsetenv(variable) // it fails only for a malformed name
	}
	return fds, nil
}
