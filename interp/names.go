package interp

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Name is something that a query can observe, set or ask about.
type Name struct {
	// Text is the name as written: alarm, theta[2], return or /3/alarm/flip/.
	Text string
	// Variable is a variable of the model's own body. If it is empty, the name is the value at
	// Address, which for return is the root.
	Variable string
	Address  trace.Address
	// Items are the positions that lead from there to the value named.
	Items []int
	// Within is the rest of an asked name that goes on into a Clojure map: the .heat of return.heat.
	Within string
}

// pick returns the item that the name asks for, or nil if there is none.
func (n *Name) pick(v trace.Value) trace.Value {
	for _, i := range n.Items {
		seq, ok := trace.AsSeq(v)
		if !ok || i >= seq.Len() {
			return nil
		}
		v = seq.At(i)
	}
	for path := n.Within; path != "" && v != nil; {
		v, path = clj.Step(v, path)
	}
	return v
}

// resolveAsked is Resolve for a name that is only to be reported, and so may lead into a map.
func (m *Model) resolveAsked(text string) (Name, error) {
	name, err := m.Resolve(text)
	if outer, ok := m.holderOf(text); err != nil && ok {
		outer.Text, outer.Within = text, text[len(outer.Text):]
		return outer, nil
	}
	return name, err
}

// holderOf gives the name before a dot, if that is a variable or return.
func (m *Model) holderOf(text string) (Name, bool) {
	for i := len(text) - 2; i > 0; i-- {
		if base, _, _ := strings.Cut(text[:i], "["); text[i] == '.' && (base == returnName || m.body.places[base] != nil) {
			if name, err := m.Resolve(text[:i]); err == nil {
				return name, true
			}
		}
	}
	return Name{}, false
}

const (
	returnName = "return"
	// mostListed is how many names a message spells out.
	mostListed = 12
)

// cutIndex splits theta[2] into theta and 2.
func cutIndex(name string) (base string, index int, ok bool) {
	inside, closed := strings.CutSuffix(name, "]")
	open := strings.LastIndexByte(inside, '[')
	if !closed || open < 1 {
		return "", 0, false
	}
	i, err := strconv.ParseUint(strings.TrimSpace(inside[open+1:]), 10, 31)
	return strings.TrimSpace(inside[:open]), int(i), err == nil
}

// Resolve reads a name, or says what the nearest ones are. In a model written in Go, x stands
// for the address /x/ and x[2] for /x/2/.
func (m *Model) Resolve(text string) (Name, error) {
	name := Name{Text: text}
	base, simulator := text, m.body.program.simulator()
	for m.body.places[base] == nil && !simulator.has(base) {
		shorter, i, ok := cutIndex(base)
		if !ok {
			break
		}
		base, name.Items = shorter, slices.Insert(name.Items, 0, i)
	}
	var err error
	switch {
	case m.body.places[base] != nil:
		name.Variable = base
	case base == returnName:
	case simulator != nil && base != "" && (simulator.has(base) || base[0] != '/'):
		return simulator.resolve(name, base)
	case strings.HasPrefix(base, "/"):
		name.Address, err = trace.ParseAddress(base)
	case m.body.inGo && base != "":
		name.Address = trace.Path(base)
		for _, i := range name.Items {
			name.Address = append(name.Address, trace.IntKey(int64(i)))
		}
		name.Items = nil
	default:
		err = m.unknownName(base)
	}
	return name, err
}

func (m *Model) unknownName(name string) error {
	if slices.Contains(m.body.program.Params(), name) {
		return fmt.Errorf("%s is a parameter of the model, not a variable; give it as an input", name)
	}
	if outer, ok := m.holderOf(name); ok {
		return fmt.Errorf("the model has no variable %s; if %s is a Clojure map, a key that it has can be asked about, but not observed or set", name, outer.Text)
	}
	known := append(m.Variables(), returnName)
	hint := spell.Suggest(name, known)
	if hint == "" {
		hint = "; it has " + spell.List(known, mostListed)
	}
	return fmt.Errorf("the model has no variable %s%s", name, hint)
}

// body is what a model's own source defines.
type body struct {
	program   *Program
	inGo      bool
	bound     map[string]bool
	variables []string
	// places holds for each name the definitions that can be the last to run.
	places map[string][]definitionPlace
	// keptStates are those that variables had before a policy replaced them.
	keptStates map[string][]trace.Value
	// index is what package named has learnt of the model's variables.
	index *atomic.Value
}

type definitionPlace struct {
	// address is that of the right side; nil under a with_address whose tag is computed.
	address trace.Address
	value   *syntax.Node
	// items lead through a tuple pattern to the name.
	items    []int
	branches syntax.Branches
}

func readModelBody(p *Program) *body {
	b := &body{program: p, inGo: p.builtin != nil, index: new(atomic.Value), bound: map[string]bool{}, places: map[string][]definitionPlace{}}
	if p.code != nil {
		b.noteBound(p.code.tree, false)
		b.walk(p.code.tree.Kids[1], definitionPlace{address: trace.Address{}})
	} else if s := p.simulator(); s != nil {
		b.variables = s.Variables
	}
	return b
}

func (p definitionPlace) under(key trace.Key) definitionPlace {
	if p.address != nil {
		p.address = append(slices.Clip(p.address), key)
	}
	return p
}

func (b *body) walk(n *syntax.Node, at definitionPlace) {
	switch n.Kind {
	case syntax.Named, syntax.Spread:
		b.walk(n.Kids[0], at)
	case syntax.Block, syntax.Tuple, syntax.Application:
		for i, kid := range n.Kids {
			if len(kid.Kids) > 0 {
				b.walk(kid, at.under(trace.IntKey(int64(i))))
			}
		}
	case syntax.If:
		b.walk(n.Kids[0], at.under(predicateKey))
		for side, key := range []trace.Key{thenKey, elseKey} {
			inside := at.under(key)
			inside.branches = at.branches.Into(n, side)
			b.walk(n.Kids[1+side], inside)
		}
	case syntax.Observe:
		b.walk(n.Kids[1], at.under(valueKey))
		b.walk(n.Kids[0], at.under(observedKey))
	case syntax.WithAddress:
		b.walk(n.Kids[0], at.under(tagKey))
		at.address, _ = n.Kids[0].Value.(trace.Address)
		b.walk(n.Kids[1], at)
	case syntax.Definition:
		at = at.under(trace.StringKey(syntax.DefiniensKey(n.Kids[0])))
		b.walk(n.Kids[1], at)
		at.value = n.Kids[1]
		b.define(n.Kids[0], at, n.Kids[1].Kind != syntax.Program)
	}
}

func (b *body) define(pattern *syntax.Node, at definitionPlace, listed bool) {
	for i, item := range pattern.Kids {
		inside := at
		inside.items = append(slices.Clip(at.items), i)
		b.define(item, inside, listed)
	}
	name := pattern.Name
	if pattern.Kind != syntax.Variable || name == "_" {
		return
	}
	earlier, known := b.places[name]
	if !known && listed {
		b.variables = append(b.variables, name)
	}
	// A definition always follows the earlier ones in its own branch, and so hides them.
	earlier = slices.DeleteFunc(earlier, func(p definitionPlace) bool { return at.branches.Encloses(p.branches) })
	b.places[name] = append(earlier, at)
}
