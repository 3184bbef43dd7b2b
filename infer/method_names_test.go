package infer_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
)

func TestAnglicansNamesRunTheMatchingMethods(t *testing.T) {
	model := askedFor(t, modelOf(t, lastOfWalk, 2), "return")
	for name, method := range map[string]string{
		"lmh": "mh", "rdb": "mh", "plmh": "mh", "almh": "mh", "palmh": "mh", "rmh": "mh", "pcascade": "cascade",
		"pgas": "pgibbs", "pgibbs": "pgibbs", "smc": "smc", "importance": "importance", "bbvb": "vi",
	} {
		for _, written := range []string{name, ":" + name} {
			p, err := infer.Run(t.Context(), model, infer.Options{Method: written, Samples: 10})
			require.NoError(t, err)
			assert.Equal(t, method, p.Method)
			assert.Equal(t, name != method, strings.Contains(strings.Join(p.Notes, "\n"), "Anglican's "+name+" ran as "+method), p.Notes)
		}
	}
	_, err := infer.Run(t.Context(), model, infer.Options{Method: ":lmh", Samples: 10, Kernel: infer.SingleSite(), KeepCheckpoint: true})
	assert.NoError(t, err)
}

func TestOtherNamesAreToldTheNearestMethod(t *testing.T) {
	for name, want := range map[string]string{
		"pimh": "the nearest is pgibbs", ":ipmcmc": "the nearest is pgibbs", "ais": "the nearest is smc", "pfilter": "the nearest is smc",
		"bamc": "the nearest is map", "siman": "the nearest is map", ":cascde": "did you mean cascade", "bbbv": "did you mean bbvb", ":": "the methods are",
	} {
		_, err := infer.ResolveMethod(name)
		assert.ErrorContains(t, err, want)
	}
}

func TestParticlesAreForTheMethodsThatLimitThem(t *testing.T) {
	model := modelOf(t, lastOfWalk, 2)
	for want, options := range map[string]infer.Options{
		"pgibbs and cascade, not smc": {Method: "smc", Particles: 10},
		"not 1":                       {Method: "pgas", Particles: 1},
		"not -3":                      {Method: "cascade", Particles: -3},
	} {
		_, err := infer.Run(t.Context(), model, options)
		assert.ErrorContains(t, err, want)
	}
}
