package arith

// limit is the panic that abandons a computation which has run out of budget,
// or whose numbers have outgrown 64 bits.
type limit struct{}

// A Budget is the work that may still be done. It counts operations and not
// time, so that a result is the same on every machine.
type Budget int64

// Spend takes n operations from b. It must be called within Try.
func (b *Budget) Spend(n int) {
	*b -= Budget(n)
	if *b < 0 {
		panic(limit{})
	}
}

// Try runs f, and reports whether it finished within its budget and without an overflow.
func Try(f func()) (finished bool) {
	defer func() {
		if r := recover(); r != nil && r != (limit{}) {
			panic(r)
		}
	}()
	f()
	return true
}
