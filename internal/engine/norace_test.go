//go:build !race

package engine

const shrink = 1
