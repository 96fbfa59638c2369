//go:build !race

package builtin_test

const longStride = 1
