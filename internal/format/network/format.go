package network

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// Format is a notation for networks.
type Format int

// The notations that this package reads. It writes all but Netica.
const (
	BIF Format = iota + 1
	XMLBIF
	Hugin
	XDSL
	Netica
)

var formats = map[string]Format{
	".bif": BIF, ".xmlbif": XMLBIF, ".bifxml": XMLBIF, ".xml": XMLBIF, ".net": Hugin, ".hugin": Hugin, ".oobn": Hugin,
	".xdsl": XDSL, ".dne": Netica, ".dnet": Netica,
}

// FormatOf tells a file's format from its ending, which may be followed by
// ".gz". It reports false for anything but a network file.
func FormatOf(path string) (Format, bool) {
	format, ok := formats[text.Ending(path)]
	return format, ok
}

// IsFile reports whether a file is for [Read] rather than Metaprob source: by its ending, or because it does
// not parse and looks like another tool's model. Read names the formats that it cannot read.
func IsFile(path string, data []byte) bool {
	if _, ok := FormatOf(path); ok {
		return true
	}
	data, err := text.Gunzip(data)
	if err != nil {
		return false
	}
	source, _, err := text.DecodeForeign(data)
	if _, foreign := unreadByEnding(path); !foreign && (err != nil || !looksForeign(source)) {
		return false
	}
	_, parseErr := syntax.Parse(path, source)
	return err != nil || parseErr != nil
}

// Signatures are matched against the start of a file, after its comments.
var (
	leadingComments = regexp.MustCompile(`^(\s+|(//|%)[^\r\n]*|(?s:/\*.*?\*/))*`)
	signatures      = map[Format]*regexp.Regexp{
		XMLBIF: regexp.MustCompile(`^<[?!\w]`),
		BIF:    regexp.MustCompile(`^(network|variable)\s[^=;{]*\{`),
		Hugin:  regexp.MustCompile(`^(net\s*\{|(discrete\s+)?node\s+\w+\s*\{)`),
		Netica: regexp.MustCompile(`^bnet\s+\w+`),
	}
)

func opening(source string) string {
	source = source[:min(len(source), 1<<14)]
	return source[len(leadingComments.FindString(source)):]
}

// sniff tells a format from the text, since tools and people give files one another's endings.
// Every kind of XML counts as XMLBIF, until it is parsed.
func sniff(source string) (Format, bool) {
	start := opening(source)
	for format, signature := range signatures {
		if signature.MatchString(start) {
			return format, true
		}
	}
	return 0, false
}

func looksForeign(source string) bool {
	_, read := sniff(source)
	_, unread := unreadBySignature(source)
	return read || unread
}

// An unread format is one that people have, and that we can only name.
type unread struct {
	endings, signature string
	what, fix          string
}

const (
	viaGeNIe  = "open it in GeNIe and save it as .xdsl"
	viaExport = "export it as .net, .bif or .xdsl"
	byHand    = "write the model in Metaprob"
)

var unreadFormats = []unread{
	{".neta", "", "Netica's binary format (.neta)", "save it from Netica as .dne"},
	{".hkb", "", "Hugin's binary knowledge base (.hkb)", "save it from Hugin as .net"},
	{".dsl", `net\s+\w+\s*\{\s*(HEADER|node\s)`, "GeNIe's old DSL format", viaGeNIe},
	{".dsc", `belief\s+network\b`, "Microsoft's DSC format", "convert it with bnlearn's read.dsc and write.bif"},
	{".erg .ergo", "", "Ergo's format", viaGeNIe},
	{".uai", `(BAYES|MARKOV)\s+\d`, "the UAI competition's format", "convert it to .bif with pgmpy or pyAgrum"},
	{".xbn", "", "Microsoft's XBN format", viaExport},
	{".pgmx", "", "OpenMarkov's ProbModelXML", viaExport},
	{".elv", "", "Elvira's format", viaExport},
	{".xbl", "", "BayesiaLab's format", viaExport},
	{".cmp .cmpx", "", "AgenaRisk's format", viaExport},
	{".bayes", "", "Bayes Server's format", viaExport},
	{".o3prm", "", "aGrUM's O3PRM language", viaExport},
	{".rds .rda .rdata", "", "R's binary format", "write a bnlearn network out with write.bif"},
	{"", `(?i)\*vertices\s+\d`, "a Pajek graph, without probabilities", byHand},
	{".stan", "", "a Stan program", byHand},
	{".bug .bugs .jags", "", "a BUGS or JAGS model", byHand},
	{".wppl", "", "a WebPPL program", byHand},
}

func (u unread) refuse(path string) error {
	return fmt.Errorf("%s: this is %s, which Metaprob does not read; %s", path, u.what, u.fix)
}

func unreadByEnding(path string) (unread, bool) {
	for _, u := range unreadFormats {
		for known := range strings.FieldsSeq(u.endings) {
			if known == text.Ending(path) {
				return u, true
			}
		}
	}
	return unread{}, false
}

func unreadBySignature(source string) (unread, bool) {
	start := opening(source)
	for _, u := range unreadFormats {
		if u.signature != "" && regexp.MustCompile("^"+u.signature).MatchString(start) {
			return u, true
		}
	}
	return unread{}, false
}
