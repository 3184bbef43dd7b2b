package repl

import (
	"bufio"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A pipe reads input that nobody is typing, with no prompts.
type pipe struct {
	in    *bufio.Reader
	ahead []string
}

func newPipe(in io.Reader) *pipe {
	return &pipe{in: bufio.NewReader(transform.NewReader(in, unicode.BOMOverride(transform.Nop)))}
}

func (p *pipe) read() (string, error) {
	line, err := p.in.ReadString('\n')
	if line == "" {
		return "", err
	}
	return strings.TrimRight(line, "\r\n"), nil
}

func (p *pipe) line(bool) (string, error) {
	if len(p.ahead) == 0 {
		return p.read()
	}
	line := p.ahead[0]
	p.ahead = p.ahead[1:]
	return line, nil
}

func (*pipe) keep(string) bool { return false }

func (p *pipe) elseFollows() bool {
	for i := 0; ; i++ {
		if i == len(p.ahead) {
			line, err := p.read()
			if err != nil {
				return false
			}
			p.ahead = append(p.ahead, line)
		}
		line := strings.TrimSpace(p.ahead[i])
		if line != "" && !strings.HasPrefix(line, "//") {
			rest, found := strings.CutPrefix(line, "else")
			return found && (rest == "" || strings.ContainsAny(rest[:1], " \t{(["))
		}
	}
}
