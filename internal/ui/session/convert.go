package session

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/clojure"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/format/dice"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// A Loader runs a model's file. The query gives the model its inputs.
type Loader func() (*metaprob.Model, metaprob.Query, error)

// Convert prepares to write the model in a file, whose contents are data, as the ending of out says: as a diagram,
// as a network, or, from a network or another language, as Metaprob. It calls load only if it must run the file.
func Convert(ctx context.Context, in string, data []byte, load Loader, out string) (write func(io.Writer) error, notes []string, err error) {
	_, toNetwork := network.FormatOf(out)
	var n *network.Network
	switch {
	case dagitty.IsFile(out):
		write, err = convertToDiagram(ctx, in, load, out)
		return write, nil, err
	case dagitty.IsFile(in):
		err = fmt.Errorf("%s is a diagram, with no probabilities to write; fit it to a table first", in)
	case network.IsFile(in, data):
		n, err = network.Read(in, data)
	case toNetwork:
		n, err = networkOf(ctx, in, load)
	default:
		script, err := translate(in, data)
		return func(w io.Writer) error {
			_, err := io.WriteString(w, strings.TrimSuffix(syntax.Unparse(script), "\n")+"\n")
			return err
		}, nil, err
	}
	if err != nil {
		return nil, nil, err
	}
	notes = n.Notes
	if slices.ContainsFunc(n.Variables, func(v *network.Variable) bool { return v.Undecided }) {
		notes = append(notes, "decisions that have no policy are written as chance variables, with their options equally likely")
	}
	if toNetwork && slices.ContainsFunc(n.Variables, func(v *network.Variable) bool { return v.Values != nil }) {
		notes = append(notes, "utility nodes, and decisions that have a policy, are written as chance variables with the same tables")
	}
	return func(w io.Writer) error { return n.WriteAs(w, out) }, notes, nil
}

// IsTranslated reports whether a path is that of a program in another language: Dice, or one of those in Clojure syntax.
func IsTranslated(path string) bool { return dice.IsFile(path) || clojure.IsFile(path) }

func translate(path string, data []byte) (*syntax.Node, error) {
	if clojure.IsFile(path) {
		return clojure.Read(path, data)
	}
	return dice.Read(path, data)
}

func convertToDiagram(ctx context.Context, in string, load Loader, out string) (func(io.Writer) error, error) {
	model, _, err := load()
	if err != nil {
		return nil, err
	}
	file := &dagitty.File{}
	if source, isDiagram := model.Program().(string); isDiagram {
		file, err = dagitty.Parse(in, source) // for its labels and other attributes
	} else {
		file.Structure, err = model.Structure(ctx, metaprob.Query{})
	}
	return func(w io.Writer) error { return text.WritePacked(w, out, file.Write) }, err
}

// networkOf makes a network of a program's named variables, drawn where its comments put them.
func networkOf(ctx context.Context, path string, load Loader) (*network.Network, error) {
	model, query, err := load()
	if err != nil {
		return nil, err
	}
	n, err := tabulate(ctx, model, query)
	if err != nil {
		return nil, fmt.Errorf("%s cannot become a network: %w", path, err)
	}
	n.Name, _, _ = strings.Cut(filepath.Base(path), ".")
	structure, err := model.Structure(ctx, query)
	if err != nil {
		return nil, err
	}
	drawn := map[string]*graph.Point{}
	for _, v := range structure.Variables {
		drawn[v.Name] = v.At
	}
	for _, v := range n.Variables {
		if at := drawn[v.Name]; at != nil {
			v.Properties = append(v.Properties, network.Position(*at))
		}
	}
	return n, nil
}

func tabulate(ctx context.Context, model *metaprob.Model, query metaprob.Query) (*network.Network, error) {
	prepared, err := interp.NewModel(model.Program())
	if _, isDiagram := model.Program().(string); isDiagram {
		return nil, errors.New("it is a diagram, with no probabilities; fit it to a table first")
	} else if query.Data != "" || len(query.Inputs) > 0 || query.Params != nil {
		prepared, err = model.Prepare(ctx, query)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; give the parameter a default", err)
	}
	if names := prepared.Variables(); len(names) > 0 {
		if prepared, err = prepared.Ask(names...); err != nil {
			return nil, err
		}
	}
	g, err := graph.Unroll(ctx, prepared)
	if err != nil {
		return nil, err
	}
	n, err := network.FromGraph(ctx, g)
	if err == nil && query.Params == nil && flow.CallsParam(inspect.Open(ctx, prepared), prepared.Program()) {
		n.Notes = append(n.Notes, "the tables have the model's initial parameters; convert takes learned ones with --params")
	}
	return n, err
}
