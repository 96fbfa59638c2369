package param_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"autotam/dsl/param"
)

var (
	size     = &param.Parameter{Name: "Size", Kind: param.Integer, Bounds: param.Span{Low: 1, High: 100}, Default: number(5)}
	most     = &param.Parameter{Name: "Most", Kind: param.Integer, Bounds: param.Span{High: 100}, Default: number(50)}
	types    = &param.Parameter{Name: "Types", Kind: param.Range, Bounds: param.Span{High: math.MaxUint32}, Default: number(0)}
	template = &param.Parameter{Name: "Hello", Kind: param.Datagram, Bounds: param.Span{High: 20}}
	gone     = &param.Parameter{Name: "Gone", Kind: param.Unsupported, Reason: "it is old"}
)

func number(n uint32) param.Value { return param.Value{Span: param.Span{Low: n, High: n}} }

func TestParse(t *testing.T) {
	for _, c := range []struct {
		p             *param.Parameter
		written, want string
	}{
		{size, "007", "7"},
		{size, "0", "a whole number from 1 to 100"},
		{size, "101", "a whole number from 1 to 100"},
		{size, "1-2", "a whole number"},
		{size, "-1", "a whole number"},
		{size, "1.5", "a whole number"},
		{types, "3 - 4294967295", "3-4294967295"},
		{types, "3-3", "3"},
		{types, "4-3", "write 3-4"},
		{types, "4294967296", "within 0 to 4294967295"},
		{types, "1-2-3", "a range LOW-HIGH"},
		{types, "1-", "a range LOW-HIGH"},
		{template, " <b 0xC0ff> < r 2 ><t><rd 1><rc 0>", "<b 0xc0ff><r 2><t><rd 1><rc 0>"},
		{template, "<r 21>", "makes 21 bytes, and the most is 20"},
		{template, "<r 1><b 0xc>", "tag 2: <b> takes 0x"},
		{template, "<r -1>", "tag 1: <r> takes a number"},
		{template, "<t 4>", "<t> takes nothing"},
		{template, "<r 1", `no closing ">"`},
		{template, "<r 1<t>", `no closing ">"`},
		{template, "<t>x<t>", "tag 2: expected one of"},
		{template, "<c>", "<c> is not supported"},
		{gone, "0", "not supported: it is old"},
	} {
		value, err := c.p.Parse(c.written)
		if err == nil && c.p.Format(value) != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s = %s: got %q and %v, want %q", c.p.Name, c.written, c.p.Format(value), err, c.want)
		}
	}
}

func TestRead(t *testing.T) {
	schema := param.Schema{
		Parameters:  []*param.Parameter{size, most, types, gone},
		Constraints: []param.Constraint{{Relation: param.Ascending, First: size, Second: most}, {Relation: param.Disjoint, First: size, Second: types}},
	}
	for lines, want := range map[string]string{
		"size=50 other=x gone=": "",
		"Size=x SIZE=":          "f:1: Size: the value must be a whole number from 1 to 100",
		"Size=60 Size=":         "",
		"Size=51":               "f:1: Size = 51 must not be above Most = 50 (its default)",
		"Types=7-9 Size=9":      "f:2: Size = 9 must not overlap Types = 7-9",
		"Types=6-9":             "",
	} {
		var settings []param.Setting
		for i, line := range strings.Fields(lines) {
			name, text, _ := strings.Cut(line, "=")
			settings = append(settings, param.Setting{Name: name, Text: text, Where: "f:" + string(rune('1'+i))})
		}
		got := ""
		if _, faults := schema.Read(settings); faults != nil {
			got = errors.Join(faults...).Error()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", lines, got, want)
		}
	}
}

func TestDrawReachesBothEndsAndNoFurther(t *testing.T) {
	chance := param.Chance(rand.NewPCG(1, 2).Uint64)
	span := param.Span{Low: math.MaxUint32 - 2, High: math.MaxUint32}
	seen := map[uint32]bool{}
	for range 100 {
		seen[chance.Draw(span)] = true
	}
	if len(seen) != 3 || !seen[span.Low] || !seen[span.High] {
		t.Errorf("drew %v", seen)
	}
}

func FuzzTemplate(f *testing.F) {
	f.Add("<b 0xc0ff><r 3> <t><rd 1><rc 2>")
	f.Fuzz(func(t *testing.T, written string) {
		value, err := template.Parse(written)
		if err != nil {
			return
		}
		again, err := template.Parse(template.Format(value))
		made := value.Template.Make(rand.Uint64, time.Now)
		if err != nil || again.Span != value.Span || len(made) != int(value.High) {
			t.Errorf("%q is written as %q (%v), and makes %d bytes", written, template.Format(value), err, len(made))
		}
	})
}
