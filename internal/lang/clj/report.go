package clj

import (
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/trace"
)

// Reported reports whether a sequence holds data, and not a distribution or the like, which has
// no more of a summary than a program does.
func Reported(s *trace.Seq) bool { return MarkOf(s) < Distribution }

// Fields gives the names under which the values of a map are reported: a for the key :a. It gives
// nil for any other sequence, and for a map with a real in a key, of which each run may have new ones.
func Fields(s *trace.Seq) []string {
	if !IsMap(MarkOf(s)) {
		return nil
	}
	names := make([]string, s.Len()/2)
	for i := range names {
		var ok bool
		if names[i], ok = FieldName(s.At(2 * i)); !ok {
			return nil
		}
	}
	return names
}

// FieldName gives the name under which the value at a key is reported.
func FieldName(key trace.Value) (name string, ok bool) {
	switch key := key.(type) {
	case bool, int64:
		return trace.Format(key), true
	case float64:
		_, whole := trace.Integer(key)
		return trace.Format(key), whole
	case string:
		if text, isString := Text(key); isString {
			return text, true
		} else if key == Nil {
			return Nil, true
		}
		return key[1:], true
	case *trace.Seq:
		parts := make([]string, key.Len())
		for i, item := range key.All() {
			if parts[i], ok = FieldName(item); !ok {
				return "", false
			}
		}
		return strings.Join(parts, "."), true
	}
	return "", false
}

// Step takes the first step of a path such as .a[2].b, by the names under which values are reported.
// It gives nil if the value has no such part.
func Step(v trace.Value, path string) (part trace.Value, rest string) {
	s, ok := v.(*trace.Seq)
	if !ok {
		return nil, ""
	}
	if inside, after, closed := strings.Cut(path[1:], "]"); path[0] == '[' {
		if i, err := strconv.Atoi(inside); err == nil && closed && 0 <= i && i < s.Len() && !IsMap(MarkOf(s)) {
			return s.At(i), after
		}
		return nil, ""
	}
	names := Fields(s)
	rest = path
	for i, name := range names { // A name may have a dot of its own, so the longest wins.
		if after, ok := strings.CutPrefix(path, "."+name); ok && len(after) < len(rest) && (after == "" || after[0] == '.' || after[0] == '[') {
			part, rest = s.At(2*i+1), after
		}
	}
	return part, rest
}
