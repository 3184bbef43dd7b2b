package dist

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Process is a sequence of random values in which each may depend on those before it, as in
// Anglican (Tolpin, van de Meent, Yang and Wood 2016). It is immutable, and safe to share between
// goroutines. interp.Produce makes its next value a choice of a model.
//
// Two processes are equal if they are deeply equal, or else as a method
// Equals(Process) bool decides, if they have one.
type Process interface {
	// Produce gives the distribution of the next value.
	Produce() Distribution
	// Absorb gives the process after one more value, or says why it could not have been one.
	Absorb(v trace.Value) (Process, error)
}

// NewProcess makes one of the library's processes from the name and arguments that it has in the
// language, as in NewProcess("beta_flip_process", 1, 1). The Dirichlet process is not among them,
// since its base measure is a program.
func NewProcess(name string, args ...trace.Value) (Process, error) {
	values := make([]trace.Value, len(args))
	for i, arg := range args {
		var err error
		if values[i], err = trace.ValueOf(arg); err != nil {
			return nil, fmt.Errorf("%s: argument %d: %w", name, i+1, err)
		}
	}
	if name == restaurantSignature.name {
		return newRestaurant(values)
	}
	if pair := conjugatePairs()[name]; pair != nil {
		return pair.start(values)
	}
	known := append(slices.Sorted(maps.Keys(conjugatePairs())), restaurantSignature.name)
	if hint := spell.Suggest(name, known); hint != "" {
		return nil, fmt.Errorf("there is no process %s%s", name, hint)
	}
	return nil, fmt.Errorf("there is no process %s; there are %s", name, strings.Join(known, ", "))
}

// predictiveFamilies serve only to make distributions, so no caller can change them.
var predictiveFamilies = sync.OnceValue(func() map[string]*Family {
	families := map[string]*Family{}
	for _, f := range Families() {
		families[f.Name] = f
	}
	return families
})
