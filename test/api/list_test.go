package api

import (
	"fmt"
	"go/types"
	"slices"
	"strings"
)

// A lister describes an API, in lines such as
//
//	dsl/text.File field Path string
//
// It leaves out what may change freely, such as the names of parameters.
type lister struct {
	lines []string
	// aliases holds the types that are listed under the name of an alias.
	aliases   map[*types.TypeName]string
	described map[*types.TypeName]bool
}

// list returns the sorted lines of packages. A type keeps the name that it has in released.
func list(packages []*types.Package, released []string) []string {
	l := &lister{aliases: map[*types.TypeName]string{}, described: map[*types.TypeName]bool{}}
	var exported []types.Object
	for _, pkg := range packages {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				exported = append(exported, object)
			}
		}
	}
	for _, object := range exported {
		l.noteAlias(object, released)
	}
	for _, object := range exported {
		l.object(object)
	}
	slices.Sort(l.lines)
	return slices.Compact(l.lines)
}

func qualified(object types.Object) string {
	if object.Pkg() == nil {
		return object.Name()
	}
	return strings.TrimPrefix(object.Pkg().Path(), module+"/") + "." + object.Name()
}

func (l *lister) add(name, fact string) { l.lines = append(l.lines, name+" "+fact) }

// noteAlias makes an alias the name of its target, if the release had the alias and not the
// target, or if the target has no other name that a program can write.
func (l *lister) noteAlias(object types.Object, released []string) {
	declared := func(o types.Object) bool {
		return slices.ContainsFunc(released, func(line string) bool { return strings.HasPrefix(line, qualified(o)+" type ") })
	}
	alias, isType := object.(*types.TypeName)
	target, isNamed := types.Unalias(object.Type()).(*types.Named)
	if !isType || !isNamed || !alias.IsAlias() || declared(target.Obj()) {
		return
	}
	hidden := !target.Obj().Exported() || isInternal(qualified(target.Obj()))
	if declared(alias) || hidden && l.aliases[target.Obj()] == "" {
		l.aliases[target.Obj()] = qualified(alias)
	}
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

func (l *lister) object(object types.Object) {
	name := qualified(object)
	spelling := l.spell(object.Type())
	switch object := object.(type) {
	case *types.Const:
		l.add(name, "const "+spelling+" = "+object.Val().ExactString())
	case *types.Var:
		l.add(name, "var "+spelling)
	case *types.Func:
		l.add(name, spelling)
	case *types.TypeName:
		if spelling != name {
			l.add(name, "alias "+spelling)
		}
	}
}

// named returns the name of t. It also describes each type of this module that it meets:
// a program can use the fields of an internal one without naming it.
func (l *lister) named(t *types.Named) string {
	object := t.Obj()
	name, aliased := l.aliases[object]
	if !aliased {
		name = qualified(object)
	}
	ours := object.Pkg() != nil && strings.HasPrefix(object.Pkg().Path(), module+"/")
	if (ours || aliased) && !l.described[object] {
		l.described[object] = true
		l.describe(name, t.Origin())
	}
	if t.TypeArgs().Len() > 0 {
		name += "[" + l.spellAll(slices.Collect(t.TypeArgs().Types())) + "]"
	}
	return name
}

func (l *lister) describe(name string, t *types.Named) {
	head := "type " + l.typeParameters(t.TypeParams())
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		l.add(name, head+"struct")
		l.fields(name, underlying)
		if types.Comparable(t) {
			l.add(name, "comparable")
		}
	default:
		l.add(name, head+l.spell(underlying))
	}
	l.methods(name, t)
}

func (l *lister) fields(name string, t *types.Struct) {
	for field := range t.Fields() {
		if field.Exported() {
			l.add(name, "field "+field.Name()+" "+l.spell(field.Type()))
		}
		if field.Exported() && field.Embedded() {
			l.add(name, "embeds "+field.Name())
		}
	}
}

// methods marks with * those that only a pointer has.
func (l *lister) methods(name string, t *types.Named) {
	ofValue := types.NewMethodSet(t)
	all := types.NewMethodSet(types.NewPointer(t))
	if types.IsInterface(t) {
		all = ofValue
	}
	for method := range all.Methods() {
		object := method.Obj()
		if !object.Exported() {
			continue
		}
		mark := ""
		if ofValue.Lookup(nil, object.Name()) == nil {
			mark = "*"
		}
		l.add(name, "method "+mark+object.Name()+" "+l.spell(object.Type()))
	}
}

func (l *lister) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return l.named(t)
	case *types.Basic:
		return types.Typ[t.Kind()].Name() // byte and uint8 are one type
	case *types.Pointer:
		return "*" + l.spell(t.Elem())
	case *types.Slice:
		return "[]" + l.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), l.spell(t.Elem()))
	case *types.Map:
		return "map[" + l.spell(t.Key()) + "]" + l.spell(t.Elem())
	case *types.Chan:
		kinds := map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}
		return kinds[t.Dir()] + l.spell(t.Elem())
	case *types.Signature:
		return l.signature(t)
	case *types.Interface:
		return l.spellInterface(t)
	case *types.TypeParam:
		return fmt.Sprintf("T%d", t.Index())
	default:
		return t.String()
	}
}

func (l *lister) spellAll(all []types.Type) string {
	var spellings []string
	for _, t := range all {
		spellings = append(spellings, l.spell(t))
	}
	return strings.Join(spellings, ", ")
}

func (l *lister) tuple(t *types.Tuple) string {
	var all []types.Type
	for v := range t.Variables() {
		all = append(all, v.Type())
	}
	return l.spellAll(all)
}

func (l *lister) signature(t *types.Signature) string {
	params := l.tuple(t.Params())
	if t.Variadic() {
		params += "..."
	}
	spelling := "func" + l.typeParameters(t.TypeParams()) + "(" + params + ")"
	if t.Results().Len() > 0 {
		spelling += " (" + l.tuple(t.Results()) + ")"
	}
	return spelling
}

func (l *lister) typeParameters(params *types.TypeParamList) string {
	if params.Len() == 0 {
		return ""
	}
	var constraints []types.Type
	for param := range params.TypeParams() {
		constraints = append(constraints, param.Constraint())
	}
	return "[" + l.spellAll(constraints) + "]"
}

// spellInterface spells an interface with all its methods, since a new one breaks those who
// implement it. Nobody can implement one with an unexported method, so that may grow.
func (l *lister) spellInterface(t *types.Interface) string {
	if !t.IsMethodSet() {
		return t.String()
	}
	var methods []string
	for method := range t.Methods() {
		if !method.Exported() {
			return "sealed interface"
		}
		methods = append(methods, method.Name()+" "+l.spell(method.Type()))
	}
	return "interface{" + strings.Join(methods, "; ") + "}"
}
