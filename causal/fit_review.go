package causal

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/em"
)

// review says what the observations leave open.
func (p *fitPlan) review(f *Fitted, fit *em.Fit, prior float64) {
	var gapped, empty, computed []string
	for i, n := range p.nodes {
		if n.column != nil && n.column.HasGaps() {
			gapped = append(gapped, n.Name)
		}
		if n.computed && prior > 0 {
			computed = append(computed, n.Name)
		}
		if message := n.emptyRows(f.Tables[i].Counts); message != "" {
			empty = append(empty, p.rows.Source+" has "+message)
		}
	}
	if gapped != nil {
		p.notef("cells of %s are missing; EM assumes that whether a cell is missing depends only on the cells that are not", spell.List(gapped, mostNamed))
	}
	if computed != nil {
		p.warnf("the model computes %s exactly, but a table was fitted for each column, and the prior gives impossible values some probability; "+
			"to keep a definition, name its variable as unmeasured", spell.List(computed, mostNamed))
	}
	p.warnings = append(p.warnings, abridged(empty, "more tables have rows without observations")...)
	p.reviewHidden()
	if fit.Starts > 1 && fit.Agreeing == 1 {
		p.warnf("only one of %d starts reached the best fit, so there may be a better one; try more starts", fit.Starts)
	}
	if !fit.Converged {
		p.warnf("EM was still improving after %d steps; the observations say little about some tables, which a larger prior than %g would settle", fit.Steps, prior)
	}
	f.Notes, f.Warnings = append([]string{}, p.notes...), append([]string{}, p.warnings...)
}

// emptyRows describes the strata that have no observations, or returns "".
func (n *fitNode) emptyRows(counts []float64) string {
	empty := 0
	for _, count := range counts {
		if count == 0 {
			empty++
		}
	}
	switch {
	case empty == 0 || n.fixed:
		return ""
	case empty == len(counts):
		return fmt.Sprintf("nothing that bears on %s, so its states were made equally likely", n.Name)
	}
	others := ""
	if empty > 1 {
		others = fmt.Sprintf(" (nor in %d more of its table's %d rows)", empty-1, len(counts))
	}
	return fmt.Sprintf("no observation of %s where %s%s, so its states were made equally likely there", n.Name, n.RowSettings(slices.Index(counts, 0), "="), others)
}

// reviewHidden warns of each group of hidden variables that share families. Their tables reach the data
// only through the distribution of their measured children given those families' other members. If that
// has fewer free numbers than the tables, they cannot be recovered; if not, they still may not be.
func (p *fitPlan) reviewHidden() {
	var done []*fitNode
	for _, first := range p.nodes {
		if !first.hidden() || slices.Contains(done, first) {
			continue
		}
		group, families, others := p.around(first)
		done = append(done, group...)
		free, outcomes, conditions := 0, 1.0, 1.0
		for _, n := range families {
			if free += n.parameters(); n.column != nil {
				outcomes *= float64(len(n.States))
			}
		}
		for _, n := range others {
			conditions *= float64(len(n.States))
		}
		var names []string
		for _, n := range group {
			if n.hidden() {
				names = append(names, fmt.Sprintf("%s (%d states)", n.Name, len(n.States)))
			}
		}
		if shown := (outcomes - 1) * conditions; float64(free) > shown {
			p.warnf("the tables around the hidden %s have %d free numbers, but observations can settle at most %.0f: other tables fit as well, "+
				"and may give other effects; identify says which effects do not depend on them", spell.List(names, mostNamed), free, shown)
		} else {
			p.warnf("observations cannot say which state of the hidden %s is which, and the tables rest on the number of states", spell.List(names, mostNamed))
		}
	}
}

// around returns the variables without columns that families join to one, the children of those families,
// and their other members.
func (p *fitPlan) around(first *fitNode) (group, families, others []*fitNode) {
	group = []*fitNode{first}
	for i := 0; i < len(group); i++ {
		for _, n := range p.nodes {
			if n != group[i] && !slices.Contains(n.parents, group[i]) || slices.Contains(families, n) {
				continue
			}
			families = append(families, n)
			for _, member := range append(slices.Clip(n.parents), n) {
				if member.column == nil && !slices.Contains(group, member) {
					group = append(group, member)
				} else if member.column != nil && !slices.Contains(others, member) {
					others = append(others, member)
				}
			}
		}
	}
	return group, families, slices.DeleteFunc(others, func(n *fitNode) bool { return slices.Contains(families, n) })
}

// String sums up the fit, and shows the tables unless they are long. It leaves out notes and warnings.
func (f *Fitted) String() string {
	const mostRows, mostStates = 60, 10
	var out strings.Builder
	how := "by counting"
	if f.Steps > 0 {
		how = "by EM"
	}
	fmt.Fprintf(&out, "Fitted %s to %s, %s.\nlog likelihood %.2f, with %s\n",
		counted(float64(len(f.Tables)), "table"), counted(f.Observations, "observation"), how, f.LogLikelihood, counted(float64(f.Parameters), "free number"))
	rows, states := 0, 0
	for _, t := range f.Tables {
		rows, states = rows+len(t.Rows), max(states, len(t.States))
	}
	if rows > mostRows || states > mostStates || f.network == nil {
		return out.String()
	}
	for i, t := range f.Tables {
		out.WriteString("\n")
		w := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
		_, _ = fmt.Fprintf(w, "%s\t%s\tobservations\n", t.Variable, strings.Join(t.States, "\t")) // a Builder never fails
		for row, probabilities := range t.Rows {
			line := "  " + f.network.Variables[i].RowSettings(row, "=")
			for _, p := range probabilities {
				line += fmt.Sprintf("\t%.4f", p)
			}
			_, _ = fmt.Fprintf(w, "%s\t%s\n", line, roundedCount(t.Counts[row]))
		}
		_ = w.Flush()
	}
	return out.String()
}

func roundedCount(n float64) string { return strings.TrimSuffix(fmt.Sprintf("%.1f", n), ".0") }

// counted writes "1 table" or "2 tables".
func counted(n float64, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return roundedCount(n) + " " + thing + "s"
}
