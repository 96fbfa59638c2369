package ir

import (
	"autotam/dsl/builtin"
	"autotam/dsl/param"
)

// A Layout describes a datagram. For a received one it is necessary, not
// sufficient: a datagram that does not match cannot complete the transition.
type Layout struct {
	Size   builtin.Size
	Fields []Field // in the order in which they start
}

// A Field is a part of a datagram.
type Field struct {
	Name string // the variable or definition that holds it; may be empty
	// Within is the role's own variable that the field is a part of, if only a
	// function names the field. It tells one call's fields from another's.
	Within string
	Anchor Anchor
	Offset int // from the anchor to the field's first byte
	Size   builtin.Size
	// Const is the field's only possible content, or nil.
	Const []byte
	// Range, if not nil, holds the little-endian number in the field, which has a fixed size.
	Range *param.Span
	// Session means that the field is the instance's own SessionID.
	Session bool
}

// An Anchor says from where a field's offset is counted.
type Anchor uint8

// The anchors. In a datagram of fixed size every field is anchored at the start.
const (
	FromStart Anchor = iota
	FromEnd          // counted backwards
	Floating         // between two fields of varying size, so without an offset
)

// Matches reports whether datagram has the layout's size, and its fields their constants and ranges.
func (l *Layout) Matches(datagram []byte) bool {
	if !l.Size.Has(len(datagram)) {
		return false
	}
	for i := range l.Fields {
		switch f := &l.Fields[i]; {
		case f.Anchor == Floating:
		case f.Const != nil && !same(f.In(datagram), f.Const), f.Range != nil && !f.Range.Has(param.Number(f.In(datagram))):
			return false
		}
	}
	return true
}

// same spares a word, which most constant fields are, the call of a library.
func same(a, b []byte) bool {
	if len(a) == 4 && len(b) == 4 {
		return [4]byte(a) == [4]byte(b)
	}
	return string(a) == string(b)
}

// In returns the bytes of an anchored field of fixed size, from a datagram that
// has the layout's size.
func (f *Field) In(datagram []byte) []byte {
	start := f.Offset
	if f.Anchor == FromEnd {
		start = len(datagram) - f.Offset
	}
	return datagram[start : start+f.Size.Min]
}

// The bounds on what Sent follows. Beyond them, a value counts as one field.
const (
	maxSentLayouts = 16
	maxSentDepth   = 8
	maxSentParts   = 1024
)

// Sent returns the layouts of the datagram that a Send or SendTo sends: one for
// each way in which concat may have put it together.
func (s *Stmt) Sent() []*Layout {
	var layouts []*Layout
	search := &partSearch{opened: map[*Stmt]bool{}}
	for _, fields := range search.parts(s.In[len(s.In)-1], "") {
		l := &Layout{Fields: fields}
		for i := range fields {
			fields[i].Offset = l.Size.Min
			if !l.Size.Fixed() {
				fields[i].Anchor = Floating
			}
			l.Size = l.Size.Plus(fields[i].Size)
		}
		for i, back := len(fields)-1, 0; i >= 0 && fields[i].Anchor == Floating && fields[i].Size.Fixed(); i-- {
			back += fields[i].Size.Min
			fields[i].Anchor = FromEnd
			fields[i].Offset = back
		}
		layouts = append(layouts, l)
	}
	return layouts
}

type partSearch struct {
	opened map[*Stmt]bool
	visits int
}

// parts lists the ways to write v as a row of fields. Each concat is opened once
// on a way, which ends the search in a loop that grows a value.
func (p *partSearch) parts(v Value, within string) [][]Field {
	opened := p.opened
	whole := [][]Field{{{Name: v.Var.Name, Size: v.Size, Const: v.Const, Session: v.From(builtin.SessionID)}}}
	if v.Var.Local && v.Const == nil {
		whole[0][0].Within = within
	} else if !v.Var.Local && len(opened) > 0 {
		within = v.Var.Name
	}
	p.visits++
	if !v.From(builtin.Concat) || len(opened) == maxSentDepth || p.visits > maxSentParts {
		return whole
	}
	var ways [][]Field
	for _, def := range v.Defs {
		if opened[def.Stmt] {
			return whole
		}
		opened[def.Stmt] = true
		rows := [][]Field{nil}
		for _, in := range def.Stmt.In {
			var longer [][]Field
			for _, tail := range p.parts(in, within) {
				for _, row := range rows {
					longer = append(longer, append(row[:len(row):len(row)], tail...))
				}
			}
			rows = longer[:min(len(longer), maxSentLayouts)]
		}
		delete(opened, def.Stmt)
		ways = append(ways, rows...)
	}
	return ways[:min(len(ways), maxSentLayouts)]
}
