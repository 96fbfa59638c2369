//go:build race

package builtin_test

// longStride is the distance between the bits of a long operand that are tried. The race
// detector makes each try slow, so make test runs this package without it as well.
const longStride = 61
