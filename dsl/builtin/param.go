package builtin

// The words that the table is written in.

func list(params ...Param) []Param { return params }

// value declares an operand or a result of any size.
func value(name string) Param { return ranged(name, AnySize) }

func sized(name string, size int) Param { return ranged(name, Exactly(size)) }

func ranged(name string, size Size) Param { return Param{Name: name, Kind: Bytes, Size: size} }

func integer(name string, size Size) Param { return Param{Name: name, Kind: Integer, Size: size} }

func interval(name string, most int) Param {
	return Param{Name: name, Kind: Interval, Size: Size{0, most}}
}

// data declares an operand of any size with no special use.
func data(name string) Param { return value(name).as(Data) }

func (p Param) as(use Use) Param {
	p.Use = use
	return p
}

func (p Param) normalised(how Normalisation) Param {
	p.Normalisation = how
	return p
}

func (p Param) from(origin Origin) Param {
	p.Origin = origin
	return p
}

// function declares a cryptographic result.
func (p Param) function(origin Origin, symbol string, binds Use) Param {
	p.Origin = origin
	p.Symbol = symbol
	p.Binds = binds
	return p
}

// linearIn declares that under a known key the result is a linear function of some
// operands. It then neither hides nor binds them.
func (p Param) linearIn(operands Use) Param {
	p.Shows = operands
	p.Steerable = true
	return p
}
