package network

import (
	"fmt"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
)

// A remark is the text of a note about some variables, with %s for their names.
type remark string

const (
	countedRows   remark = "the numbers in the table of %s are not probabilities, so each row was normalised by its sum"
	emptyRows     remark = "rows of zeros in the table of %s were taken as uniform"
	undefinedRows remark = "undefined or impossible rows in the table of %s were taken as uniform"
	noTable       remark = "the file has no table for %s, which was taken as uniform"
	savedFinding  remark = "the findings saved in the file for %s are not applied; observe them to use them"
	laterOrder    remark = "the tags are those of XMLBIF 0.2, but the table of %s is a distribution only in the order of 0.3, so all were read in that"
)

// remarks gathers the variables that each remark is about, so that a large network gets a few notes.
type remarks struct {
	order []remark
	about map[remark][]string
}

func (r *remarks) remark(what remark, variable string) {
	names := r.about[what]
	if len(names) == 0 {
		r.order = append(r.order, what)
	} else if names[len(names)-1] == variable {
		return
	}
	if r.about == nil {
		r.about = map[remark][]string{}
	}
	r.about[what] = append(names, variable)
}

func (r *remarks) notes(path string) (notes []string) {
	for _, what := range r.order {
		notes = append(notes, path+": "+fmt.Sprintf(string(what), spell.Few(r.about[what])))
	}
	return notes
}
