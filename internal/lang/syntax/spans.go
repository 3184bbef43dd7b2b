package syntax

// A Span is a range of bytes in a text.
type Span struct{ Start, End int }

// ParseSpans is [Parse] for those who edit the text. It also says where each statement lies, without its
// semicolon, and where each entry of a trace literal does, under the first of the entry's three operands.
func ParseSpans(filename, text string) (*Node, map[*Node]Span, error) {
	p := &parser{file: &File{Name: filename, Text: text}, spans: map[*Node]Span{}}
	tree, err := p.parse()
	return tree, p.spans, err
}

func (p *parser) noteSpan(n *Node, start int) {
	if p.spans != nil {
		p.spans[n] = Span{start, p.lastEnd}
	}
}

// Token returns the span of the token at a known place, such as a variable's name.
func (p Pos) Token() Span {
	t := scan(p.File.Text, p.Offset)
	return Span{t.start, t.end}
}
