package dagitty

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

func (p *parser) attributes() (list []attribute, err error) {
	for p.peek(0).is("[") {
		open := p.next()
		for !p.peek(0).is("]") {
			if t := p.peek(0); t.kind == end || t.kind == arrow || t.is("}") || t.is("[") {
				return nil, syntax.Errorf(open.pos, "this [ is never closed")
			}
			a, err := p.attribute()
			if err != nil {
				return nil, err
			}
			if list = append(list, a); p.peek(0).is(",") {
				p.next()
			}
		}
		p.next()
	}
	return list, nil
}

func (p *parser) attribute() (a attribute, err error) {
	if a.key, err = p.name("an attribute, such as latent"); err == nil && p.peek(0).is("=") {
		p.next()
		a.value, err = p.name("a value after =")
	}
	return a, err
}

func (p *parser) options(options ...attribute) error {
	for _, a := range options {
		if a.key.text == "bb" {
			if _, err := numbers(a, 4); err != nil {
				return err
			}
			p.file.box = a.value.text
		}
	}
	return nil
}

// roles gives dagitty's words for what a variable is.
var roles = map[string]string{
	"latent": "latent", "l": "latent", "unobserved": "latent", "u": "latent",
	"exposure": "exposure", "e": "exposure", "source": "exposure",
	"outcome": "outcome", "o": "outcome", "target": "outcome",
	"adjusted": "adjusted", "a": "adjusted", "selected": "selected", "s": "selected",
}

func flagOf(v *graph.Variable, role string) *bool {
	return map[string]*bool{"latent": &v.Latent, "exposure": &v.Exposure, "outcome": &v.Outcome, "adjusted": &v.Adjusted, "selected": &v.Observed}[role]
}

var roleNames = []string{"exposure", "outcome", "adjusted", "latent", "selected"}

// roleMeant finds the role that an unknown attribute was meant to be. Dagitty passes over such a
// word, and then takes a hidden variable for a measured one.
func roleMeant(key string) string {
	key = strings.ToLower(key)
	others := map[string]string{"hidden": "latent", "unmeasured": "latent", "treatment": "exposure"}
	if role := roles[key] + others[key]; role != "" {
		return role
	}
	return roles[spell.Nearest(key, append([]string{"unobserved"}, roleNames...))]
}

func (p *parser) describe(v *graph.Variable, a attribute) (err error) {
	switch role := roles[a.key.text]; {
	case role != "" && slices.Contains([]string{"false", "0", "no"}, strings.ToLower(a.value.text)):
		return syntax.Errorf(a.key.pos, "dagitty takes %s to be %s whatever the value; leave the attribute out", v.Name, role)
	case role != "":
		*flagOf(v, role) = true
	case a.key.text == "pos":
		v.At, err = point(a)
	case a.value.kind == end && a.key.text != "observed" && roleMeant(a.key.text) != "":
		return syntax.Errorf(a.key.pos, "%s is not an attribute (did you mean %s?)", a.key.text, roleMeant(a.key.text))
	default:
		p.file.extras[subject{from: v.Name}] = append(p.file.extras[subject{from: v.Name}], a)
	}
	return err
}

func (p *parser) describeEdges(edges []subject, a attribute) error {
	if role := roles[a.key.text]; role != "" && a.value.kind == end {
		return syntax.Errorf(a.key.pos, "here %s describes the edge; give the variable a statement of its own, as in: x [%s]", a.key.text, role)
	}
	if a.key.text == "pos" {
		if _, err := point(a); err != nil {
			return err
		}
	}
	if p.pairs += len(edges); p.pairs > maxEdges {
		return syntax.Errorf(a.key.pos, "the diagram has more than %d edges and attributes", maxEdges)
	}
	for _, s := range edges {
		p.file.extras[s] = append(p.file.extras[s], a)
	}
	return nil
}

func point(a attribute) (*graph.Point, error) {
	xy, err := numbers(a, 2)
	if err != nil {
		return nil, err
	}
	return &graph.Point{X: xy[0], Y: xy[1]}, nil
}

func numbers(a attribute, count int) ([]float64, error) {
	var list []float64
	parts := strings.Split(strings.TrimSuffix(a.value.text, "!"), ",")
	for _, part := range parts {
		if x, err := strconv.ParseFloat(strings.TrimSpace(part), 64); err == nil && math.Abs(x) < 1e15 {
			list = append(list, x)
		}
	}
	if len(list) != count || len(parts) != count {
		return nil, syntax.Errorf(a.key.pos, `%s takes %d numbers, as in %[1]s="%[3]s"`, a.key.text, count, "0.5,1,2.5,3"[:3*count-1])
	}
	return list, nil
}
