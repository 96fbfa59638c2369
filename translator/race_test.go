//go:build race

package translator

// defaultSeeds is the number of protocols that TestRealRunsAreTraces tries. The race
// detector makes each slow, so make test runs that test without it as well.
const defaultSeeds = 120
