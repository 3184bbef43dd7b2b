package observed

import (
	"math"
	"slices"
	"strconv"

	"github.com/metaprobgo/metaprob-go/trace"
)

// LevelOf returns the level of a boolean, a number or a string. Nil, NaN and "" are missing.
func LevelOf(v trace.Value) Level {
	x, isNumber := trace.Number(v)
	switch truth, isBool := v.(bool); {
	case isBool:
		return Level{Text: strconv.FormatBool(truth), Number: numberOf(strconv.FormatBool(truth))}
	case v == nil || v == "" || isNumber && math.IsNaN(x):
		return Level{Missing: true}
	case isNumber:
		return numberLevel(x)
	}
	return Level{Text: trace.Format(v), Number: math.NaN()}
}

// FromValues makes a column of a program's values.
func FromValues(name string, cells []trace.Value) (c *Column) {
	defer func() { c.Inspect() }()
	if !slices.ContainsFunc(cells, func(v trace.Value) bool { _, ok := trace.Number(v); return !ok && v != nil && v != "" }) {
		numbers := make([]float64, len(cells))
		for row, v := range cells {
			var ok bool
			if numbers[row], ok = trace.Number(v); !ok {
				numbers[row] = math.NaN()
			}
		}
		return FromNumbers(name, numbers)
	}
	var levels []Level
	index, rows := map[string]Code{}, make([]Code, len(cells))
	for row, v := range cells {
		level := LevelOf(v)
		if _, known := index[level.Text]; !known {
			if len(levels) == MostStates {
				c = Measurements(name, make([]float64, len(cells)))
				c.Fault = c.Errorf(Header, "%w", ErrLabels)
				return c
			}
			index[level.Text], levels = Code(len(levels)), append(levels, level)
		}
		rows[row] = index[level.Text]
	}
	return FromLevels(name, levels, rows)
}
