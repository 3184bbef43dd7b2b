package workbench

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/ui/diagram"
	"github.com/metaprobgo/metaprob-go/internal/ui/layout"
	"github.com/metaprobgo/metaprob-go/internal/ui/marginal"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A view is what the page needs to draw a model.
type view struct {
	Title      string     `json:"title"`
	Language   string     `json:"language"`
	Variables  []variable `json:"variables"`
	Edges      []edge     `json:"edges"`
	Undirected []edge     `json:"undirected"`
	Confounded []edge     `json:"confounded"`
	Editable   string     `json:"editable"`
	WhyNot     string     `json:"whyNot"`
	Movable    bool       `json:"movable"`
	Programs   []string   `json:"programs"`
	Notes      []string   `json:"notes"`

	prior *world
	exact bool // the prior was found by exact inference
}

type variable struct {
	Name     string        `json:"name"`
	Form     string        `json:"form"`
	States   []string      `json:"states"`
	Bins     []string      `json:"bins"`
	Numeric  bool          `json:"numeric"`
	Computed bool          `json:"computed"`
	Repeats  int           `json:"repeats"`
	Given    bool          `json:"given"`
	Latent   bool          `json:"latent"`
	Role     string        `json:"role,omitempty"`
	At       *layout.Point `json:"at,omitempty"`
	Place    *place        `json:"place,omitempty"`
	Items    []variable    `json:"items,omitempty"`

	axis marginal.Axis
}

// The forms of a node.
const (
	asRows    = "rows"
	asColumns = "columns"
	asItems   = "items"
	asBare    = "bare"
)

const (
	mostRows     = 8
	mostItems    = 5  // on a node
	mostSettable = 50 // items of a sequence
	bins         = 24
)

type edge struct {
	From int `json:"from"`
	To   int `json:"to"`
}

func edgesOf(lines []layout.Edge) []edge {
	edges := []edge{}
	for _, e := range lines {
		edges = append(edges, edge(e))
	}
	return edges
}

func (p *project) open(ctx context.Context, r *request) (any, error) { return p.viewed(ctx, r) }

func (p *project) viewed(ctx context.Context, r *request) (*view, error) {
	return p.view.get(ctx, func() (*view, error) {
		var log strings.Builder
		q := p.query
		q.Log = &log
		structure, err := p.model.Structure(ctx, q)
		if err != nil {
			return nil, err
		}
		v := p.newView(diagram.Of(structure))
		for line := range strings.Lines(log.String()) {
			if !strings.HasPrefix(line, "warning:") { // those come with each answer
				v.Notes = append(v.Notes, strings.TrimSpace(line))
			}
		}
		if !p.isDiagram() {
			err = p.addPrior(ctx, r, v)
		}
		if err == nil {
			p.sayEditable(ctx, v)
		}
		return v, err
	})
}

func (p *project) newView(d *diagram.Diagram) *view {
	v := &view{
		Title: p.name, Language: p.language, Variables: []variable{}, Programs: list(p.programs), Notes: list(slices.Clone(p.notes)),
		Edges: []edge{}, Undirected: edgesOf(d.Undirected), Confounded: edgesOf(d.Confounded),
	}
	if p.name == "model" {
		v.Title = stem(p.file.Name)
	}
	if p.Data != nil {
		v.Title += " | " + strings.TrimSpace("data "+p.Data.Name+" "+p.Sheet)
	}
	for _, e := range d.Edges {
		v.Edges = append(v.Edges, edge{e.From, e.To})
	}
	for _, node := range d.Nodes {
		next := variable{
			Name: node.Name, Form: asBare, States: []string{}, Bins: []string{}, Computed: !node.Random,
			Repeats: node.Repeats, Given: node.Observed, Latent: node.Latent,
		}
		if node.At != nil {
			next.At = new(layout.Point(*node.At))
		}
		switch {
		case node.Exposure:
			next.Role = "exposure"
		case node.Outcome:
			next.Role = "outcome"
		case node.Adjusted:
			next.Role = "adjusted"
		}
		if next.Place, _ = placeIn(node.Position, File{Name: p.file.Name}); next.Place != nil && p.language == inMetaprob {
			next.Place = p.file.place(next.Place.Line, next.Place.Column)
		}
		v.Variables = append(v.Variables, next)
	}
	return v
}

// addPrior answers the question with no settings, which gives each variable its axis.
func (p *project) addPrior(ctx context.Context, r *request, v *view) error {
	model, err := p.model.Prepare(ctx, p.query)
	if err != nil {
		return err
	}
	prior, err := patiently(ctx, r, p.model.Infer, p.query)
	if err != nil {
		return err
	}
	for i, variable := range v.Variables {
		v.Variables[i].chooseForm(itemsOf(prior, variable.Name), model.States(variable.Name))
	}
	v.prior, v.exact = v.present(prior, p.query), prior.Method == "exact"
	return nil
}

// chooseForm lists the states that the model declares as well as those that
// the prior reaches, since an intervention can reach the others.
func (v *variable) chooseForm(items []*infer.Variable, declared []trace.Value) {
	if v.Form = asItems; len(items) != 1 || items[0].Name != v.Name {
		for _, item := range items[:min(len(items), mostSettable)] {
			next := variable{Name: item.Name, States: []string{}, Bins: []string{}}
			next.chooseForm([]*infer.Variable{item}, nil)
			v.Items = append(v.Items, next)
		}
		return
	}
	possible := &infer.Variable{Numeric: items[0].Numeric}
	for _, state := range declared {
		possible.Probs = append(possible.Probs, infer.Outcome{Value: state})
	}
	if v.axis = marginal.Of(bins, items[0]); !v.axis.Binned() && len(declared) > 0 && (!possible.Numeric || len(declared) <= bins) {
		v.axis = marginal.Of(math.MaxInt, possible, items[0])
	}
	if v.Form, v.Numeric = asColumns, v.axis.Binned(); v.Numeric {
		v.Bins = v.axis.Labels()
	} else if v.States = v.axis.Labels(); len(v.States) <= mostRows {
		v.Form = asRows
	}
}

// itemsOf finds what an answer says of a variable: itself, or else its items.
func itemsOf(p *infer.Posterior, name string) []*infer.Variable {
	var items []*infer.Variable
	for _, v := range p.Variables {
		if n := len(name); (len(v.Name) == n || len(v.Name) > n && v.Name[n] == '[') && session.IsItemOf(v.Name, name) { // the lengths rule out most
			items = append(items, v)
		}
	}
	if len(items) > 1 {
		items = slices.DeleteFunc(items, func(v *infer.Variable) bool { return v.Name == name })
	}
	return items
}
