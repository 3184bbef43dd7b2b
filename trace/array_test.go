package trace_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/trace"
)

func TestOnlyRowsAndSlicesOfAnArrayAreArrays(t *testing.T) {
	a, err := trace.NewArray([]int{40, 2}, make([]float64, 80))
	require.NoError(t, err)
	shapeOf := func(s *trace.Seq) []int {
		shape, _, _ := s.Array()
		return shape
	}
	assert.Equal(t, []int{2}, shapeOf(a.At(3).(*trace.Seq)))
	assert.Equal(t, []int{5, 2}, shapeOf(a.Slice(1, 6)))
	for _, s := range []*trace.Seq{a.Slice(2, 2), a.Concat(trace.NewSeq()), a.Concat(a).Slice(0, 40), a.With(0, 1).Slice(30, 40), a.Prepend(1).Slice(1, 41)} {
		assert.Nil(t, shapeOf(s))
	}
}

func TestNewArrayChecksItsData(t *testing.T) {
	for _, shape := range [][]int{nil, {3}, {2, 0}, {-2, -1}, {1 << 30, 1 << 30, 16}} {
		_, err := trace.NewArray(shape, []float64{1, 2})
		assert.ErrorContains(t, err, "do not make an array", shape)
	}
	_, err := trace.NewArray([]int{1}, []float64{math.NaN()})
	assert.ErrorContains(t, err, "NaN")
}

func TestOnlyAFileWithAnArrayHasVersion2(t *testing.T) {
	fixture, err := os.ReadFile(filepath.Join("testdata", "version2.json"))
	require.NoError(t, err)
	loaded, err := trace.Decode(bytes.NewReader(fixture))
	require.NoError(t, err)
	assert.Equal(t, "{{ w = [array([[1.0, -0.0], [infinity, 2.5]]), [1.0]] }}", loaded.String())

	var saved bytes.Buffer
	require.NoError(t, trace.Encode(&saved, loaded))
	assert.Equal(t, strings.ReplaceAll(string(fixture), "\r", ""), saved.String())
	saved.Reset()
	loaded.Set(trace.Path("w"), []float64{1})
	require.NoError(t, trace.Encode(&saved, loaded))
	assert.Contains(t, saved.String(), `"version": 1,`)

	for _, damage := range []string{"[3, 2]", "[2.0, 2]", "[-2, -2]", "[]", "4"} {
		_, err := trace.Decode(strings.NewReader(strings.Replace(string(fixture), "[2, 2]", damage, 1)))
		assert.ErrorContains(t, err, "damaged", damage)
	}
}
