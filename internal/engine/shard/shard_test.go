package shard

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
)

// fixture is one of those that infer's tests merge and resume.
const fixture = "../../../infer/testdata/parts_v1/nuts-forgiving/2.part.checkpoint"

func readFixture(t testing.TB) []byte {
	data, err := os.ReadFile(fixture)
	require.NoError(t, err)
	return data
}

func TestAnyCutOrChangedByteIsFound(t *testing.T) {
	data := readFixture(t)
	for i := range data {
		_, err := Decode(data[:i])
		assert.True(t, isDamage(err), "cut at %d: %v", i, err)
		changed := bytes.Clone(data)
		changed[i] ^= 0x10
		_, err = Decode(changed)
		assert.Error(t, err, "byte %d", i)
	}
	for want, data := range map[string][]byte{
		"it lacks its last 9 bytes": data[:len(data)-9],
		"checksum":                  append(bytes.Clone(data), '\n'),
		"copied as text":            bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n")),
		"upgrade Metaprob":          bytes.Replace(data, []byte("part 1"), []byte("part 2"), 1),
	} {
		_, err := Decode(data)
		assert.ErrorContains(t, err, want)
	}
}

// FuzzDecode also reads its input as a body and as a tally, which the checksum would keep it from reaching.
func FuzzDecode(f *testing.F) {
	p, err := Load(fixture)
	require.NoError(f, err)
	body, _ := wire.Write(p.code)
	for _, seed := range [][]byte{readFixture(f), body, p.Units[0].Tally, p.Units[0].Draws} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Decode(data)
		_, _ = unpack(data)
		_ = wire.Read(data, NewTranscript().code)
		_ = wire.Read(data, tally.New(tally.Settings{}).Code)
		_ = wire.Read(data, tally.New(tally.Settings{}).CodeDraws)
		if read := new(Part); wire.Read(data, read.code) == nil {
			var file bytes.Buffer
			require.NoError(t, read.Encode(&file))
			again, err := Decode(file.Bytes())
			require.NoError(t, err)
			assert.Equal(t, read, again)
		}
	})
}

func TestShardsShareUnitsEvenlyAndInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		units, shards := rapid.IntRange(1, 1024).Draw(t, "units"), rapid.IntRange(1, 2000).Draw(t, "shards")
		counts := make([]int, min(units, shards))
		for unit := range units {
			counts[owner(unit, units, shards)-1]++
			require.GreaterOrEqual(t, owner(unit+1, units, shards), owner(unit, units, shards))
		}
		for _, n := range counts {
			require.InDelta(t, float64(units)/float64(len(counts)), n, 0.9999)
		}
	})
}

// runUnit runs a shard whose one unit is done at once.
func runUnit(t *testing.T, s Shard) error {
	return s.Run(t.Context(), func(ctx context.Context) error {
		stage, err := Of(ctx).Begin(Plan{Kind: Chains, Count: s.Count, Samples: 1})
		require.NoError(t, err)
		stage.Put(Unit{Number: s.Index - 1, Done: true, Reports: []Report{{}}})
		return stage.End(ctx, nil)
	})
}

func TestADamagedPartIsNamedAndMadeAgain(t *testing.T) {
	var notes []string
	s := Shard{Index: 1, Count: 1, Path: filepath.Join(t.TempDir(), "a.part"), Note: func(text string) { notes = append(notes, text) }}
	require.NoError(t, runUnit(t, s))
	require.NoError(t, os.Truncate(s.Path, 40))
	_, err := Gather(t.Context(), []string{s.Path}, false)
	assert.ErrorContains(t, err, "a.part is cut short")
	require.NoError(t, runUnit(t, s))
	assert.Len(t, notes, 1)
	_, err = Gather(t.Context(), []string{s.Path}, false)
	assert.NoError(t, err)
}

func TestAFailedShardLeavesNoPart(t *testing.T) {
	s, failure := Shard{Index: 1, Count: 1, Path: filepath.Join(t.TempDir(), "a.part")}, errors.New("the model failed")
	assert.Equal(t, failure, s.Run(t.Context(), func(context.Context) error { return failure }))
	assert.NoFileExists(t, s.Path)
}

func TestOnlyTheFirstPartHoldsLargeFiles(t *testing.T) {
	folder := t.TempDir()
	question := Question{Files: []File{NewFile("large.csv", make([]byte, 2<<20))}}
	paths := []string{filepath.Join(folder, "1"), filepath.Join(folder, "2"), filepath.Join(folder, "3")}
	for i, path := range paths {
		require.NoError(t, runUnit(t, Shard{Question: question, Index: i + 1, Count: 3, Path: path}))
	}
	m, err := Gather(t.Context(), paths[1:2], false)
	require.NoError(t, err)
	assert.False(t, m.Question.Files[0].Held())
	m, err = Gather(t.Context(), []string{paths[1], paths[0]}, false)
	require.NoError(t, err)
	assert.True(t, m.Question.Files[0].Held())
	assert.Equal(t, "part 3 of 3 is missing", m.Lacks())
}

func TestAnotherBuildLeavesAFinishedPartAlone(t *testing.T) {
	s := Shard{Build: "v1", Index: 1, Count: 1, Path: filepath.Join(t.TempDir(), "a.part")}
	require.NoError(t, runUnit(t, s))
	s.Build = "v2"
	require.NoError(t, runUnit(t, s))
	s.KeepDraws = true
	assert.ErrorContains(t, runUnit(t, s), "lacks its draws, and only Metaprob v1 can repeat them")
	p, err := Load(s.Path)
	require.NoError(t, err)
	assert.Equal(t, []string{"v1"}, p.Builds)
}

// The fixtures leave some fields zero, where a change of order would not show.
func TestEveryFieldHasItsPlace(t *testing.T) {
	p := &Part{
		Question: Question{Settings: []Setting{{"a", "b", true}}, Files: []File{{"c", []byte("d"), []byte("e")}}, Probe: []byte("f")},
		Builds:   []string{"g"}, Index: 1, Count: 2, Transcript: []byte("h"),
		Plan: &Plan{stage: "i", attempt: 3, Method: "j", Kind: Chains, Count: 4, Samples: 5, Names: []string{"k"}, Whole: "l", Bound: 2, Relaxed: true},
		Units: []Unit{{Stage: "m", Number: 6, Done: true, Tally: []byte("n"), Draws: []byte("o"), State: []byte("p"), Reports: []Report{{
			Streams: []uint64{7}, OnGraph: true, Nested: []provenance.Estimate{{Place: "q", Method: "r", Warnings: []string{"s"}, Approximate: true, Param: "t"}},
			Restarts: 8, Particles: 9, Tries: 10, Unscored: true, Ancestors: 11, Stops: 12, Temperatures: 13, LogSquares: -2,
			NUTS: &NUTS{14, 15, 16, 17, 18, 2, true, "u", "v", "w"},
		}}}},
	}
	const version1 = "02 0261 0262 01 02 0263 0264 0265 0266" + // the question
		"02 0267 02 04 00 0268" + // builds, index, count, finished, transcript
		"01 0269 06 026a 0c636861696e73 08 0a 02 026b 026c 40 00 01 00" + // the plan
		"02 026d 0c 01 02 02 0e 01 00 02 0271 0272 02 0273 00 01 00 0274 10 12 14 01 16 18 1a c001" + // a unit and its report
		"01 1c 1e 20 22 24 40 01 0275 0276 0277 026e 026f 0270" // nuts; tally, draws and state
	body, err := wire.Write(p.code)
	require.NoError(t, err)
	assert.Equal(t, strings.ReplaceAll(version1, " ", ""), hex.EncodeToString(body),
		"the layout has changed: raise formatVersion and write a migration; see docs/internals/parts.md")
}
