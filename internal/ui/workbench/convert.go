package workbench

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/plot"
)

type format struct {
	Ending string `json:"ending"`
	Title  string `json:"title"`
}

var formats = []format{
	{".mp", "Metaprob"}, {".bif", "BIF"}, {".xmlbif", "XMLBIF"}, {".xml", "XMLBIF, for Weka"}, {".net", "Hugin"}, {".xdsl", "GeNIe"},
	{".dag", "dagitty (arrows only)"}, {".dot", "Graphviz"}, {".svg", "SVG picture"}, {".png", "PNG picture"},
}

func (p *project) convert(ctx context.Context, r *request) (any, error) {
	if !slices.ContainsFunc(formats, func(f format) bool { return f.Ending == r.Ending }) {
		return nil, fmt.Errorf("there is no format %q to write", r.Ending)
	}
	name := stem(p.file.Name) + r.Ending
	var write func(io.Writer) error
	var notes []string
	var err error
	if pictureFormat, notPicture := plot.FormatOf(name); notPicture == nil {
		var picture plot.Picture
		picture, notes, err = p.draw(ctx, r, pictureFormat)
		write = func(w io.Writer) error { return plot.Write(w, pictureFormat, picture) }
	} else if r.Ending == ".mp" && p.language == inMetaprob {
		return object{"file": p.made(textFile(name, *p.file.Text)), "notes": []string{}}, nil
	} else {
		load := func() (*metaprob.Model, metaprob.Query, error) { return p.model, p.query, nil }
		write, notes, err = session.Convert(ctx, p.file.Name, p.file.data(), load, name)
	}
	var out bytes.Buffer
	if err == nil {
		err = write(&out)
	}
	if err != nil {
		return nil, err
	}
	file := fileOf(name, out.Bytes())
	if r.Ending == ".mp" {
		p.made(file)
	}
	return object{"file": file, "notes": list(notes)}, nil
}

// imagined makes what had been otherwise plain interventions: the graph of the world that the answer describes.
func imagined(q metaprob.Query) metaprob.Query {
	q.Observe, q.Do = maps.Clone(q.Observe), maps.Clone(q.Do)
	for name, value := range q.Had {
		q.Do[name] = value
		delete(q.Observe, name)
	}
	q.Had = nil
	return q
}

func (p *project) draw(ctx context.Context, r *request, format plot.Format) (_ plot.Picture, warnings []string, err error) {
	q, err := p.question(ctx, r)
	if err != nil {
		return nil, nil, err
	}
	structure, err := p.model.Structure(ctx, imagined(q))
	if err != nil {
		return nil, nil, err
	}
	if !r.Bars || format == plot.DOT || p.isDiagram() {
		picture, err := plot.Graph(ctx, structure)
		return picture, nil, err
	}
	posterior, err := patiently(ctx, r, p.model.Infer, q)
	if err != nil {
		return nil, nil, err
	}
	picture, err := plot.GraphWithBars(ctx, structure, posterior)
	return picture, posterior.Warnings, err
}
