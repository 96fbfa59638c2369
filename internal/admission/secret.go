package admission

import (
	"sync"
	"time"
)

// A RotatingSecret serves the builtin of that name. Roles that ask for different
// lifetimes share one value, which lasts for the shortest. The zero value is ready for use.
type RotatingSecret struct {
	mu    sync.Mutex
	value [32]byte
	made  time.Duration // 0 before the first use
}

// Get returns the secret, which it first replaces if that is too old.
func (r *RotatingSecret) Get(now, lifetime time.Duration, random func([]byte)) [32]byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.made == 0 || now-r.made >= lifetime {
		random(r.value[:])
		r.made = now
	}
	return r.value
}

// Wipe zeroes the secret.
func (r *RotatingSecret) Wipe() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.value = [32]byte{}
	r.made = 0
}
