//go:build race

package engine

// The race detector slows a simulation fifty times, so the long ones are cut
// short. `make test` runs them again in full without it.
const shrink = 24
