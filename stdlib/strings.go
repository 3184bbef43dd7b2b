package stdlib

import (
	"fmt"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func stringEntries() []entry {
	return []entry{
		{signature: "split(text, separator?)", run: split,
			doc: "The parts of a string between separators. Without one, its words between white space; with `\"\"`, its characters. " +
				"`text[i]` is one character and `text[i:j]` several, counting Unicode code points from 0."},
		{signature: "join(strings, separator?)", run: join, doc: "One string of a sequence of them, with the separator between each two."},
	}
}

func split(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	text, err := stringArg("text", args[0])
	if err != nil {
		return nil, err
	}
	parts := strings.FieldsSeq(text)
	if args[1] != nil {
		separator, err := stringArg("separator", args[1])
		if err != nil {
			return nil, err
		}
		parts = strings.SplitSeq(text, separator)
	}
	var items []trace.Value
	for part := range parts {
		if err := checkLength(uint64(len(items)) + 1); err != nil {
			return nil, err
		}
		items = append(items, part)
	}
	return trace.NewSeq(items...), nil
}

func join(c *interp.Call, args []trace.Value) (trace.Value, error) {
	items, err := sequenceArg("strings", args[0])
	separator := ""
	if err == nil && args[1] != nil {
		separator, err = stringArg("separator", args[1])
	}
	if err != nil {
		return nil, err
	}
	var parts []string
	var size memory.Bytes
	for i, item := range items.All() {
		part, ok := item.(string)
		if !ok {
			return nil, wrongKind(fmt.Sprintf("strings[%d]", i), "a string", item)
		}
		parts, size = append(parts, part), size+memory.Bytes(len(part)+len(separator))
	}
	if err := memory.Reserve(c.Context(), size); err != nil {
		return nil, err
	}
	return strings.Join(parts, separator), nil
}
