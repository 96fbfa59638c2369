//go:build !linux

package clock

// System returns the machine's clock. It must be closed.
func System() (Clock, error) { return Portable(), nil }
