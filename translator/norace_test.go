//go:build !race

package translator

// defaultSeeds is the number of protocols that TestRealRunsAreTraces tries.
const defaultSeeds = 600
