package network

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/trace"
)

// The public networks are not part of the repository; tests skip without them.
const sharedNetworks = "../../../../shared/data/networks/"

const lawnVariables = `
variable rain { type discrete [ 2 ] { yes, no }; }
variable hose { type discrete [ 3 ] { off, low, high }; }
variable lawn { type discrete [ 2 ] { wet, dry }; }
probability ( rain ) { table 0.2, 0.8; }
probability ( hose ) { table 0.5, 0.3, 0.2; }
`

// Every row differs, so that no wrong order of a table can pass.
var lawnTable = []float64{0.7, 0.3, 0.8, 0.2, 0.9, 0.1, 0, 1, 0.4, 0.6, 0.75, 0.25}

var lawnFiles = map[string]string{
	"rows.bif": "network lawn { }" + lawnVariables + `probability ( lawn | rain, hose ) {
		(no, high) 0.75, 0.25; (yes, off) 0.7, 0.3; (no, off) 0, 1.0;
		(yes, low) 8e-1, .2; (no, low) 0.4, 0.6; (yes, high) 0.9, 0.1; }`,
	"default.bif": lawnVariables + `probability ( lawn | rain, hose ) { (no, high) 0.75 0.25;
		default 0.7, 0.3; (no, off) 0, 1; (yes, low) 0.8, 0.2; (no, low) 0.4, 0.6; (yes, high) 0.9, 0.1; }`,
	"javabayes.bif": `// a comment
		network "lawn" { property "odd; but {legal}" ; }
		probability ( "lawn" "rain" "hose" ) { //3 variable(s) and 12 values
			table 0.7 0.8 0.9 0.0 0.4 0.75 /* dry: */ 0.3 0.2 0.1 1.0 0.6 0.25 ; }
		variable "rain" { //2 values; it's (not) hard
			type discrete[2] { "yes" "no" }; property "position = (1, 2)" ; }
		variable "hose" { type discrete[3] { "off" "low" "high" }; }
		variable "lawn" { type discrete[2] { "wet" "dry" }; }
		probability ( "rain" ) { table 0.2 0.8 ; } probability ( "hose" ) { default 0.5 0.3 0.2 ; }`,
	"lawn.net": `% a comment
		net { node_size = (80 40); HR_Desc = "100% \"made up\"; really"; }
		discrete node rain { label = "Rain?"; position = (10 20); states = ("yes" "no"); }
		node hose{states=("off" "low" "high");} node lawn { states = ("wet" "dry"); }
		potential (rain) { data = (0.2 0.8); } potential (hose |) { data = (0.5 0.3 0.2); }
		potential (lawn | rain hose) { data = (((0.7 0.3) % rain=yes hose=off
			(0.8 0.2) (0.9 0.1)) ((0 1) (0.4 0.6) (7.5E-1 0.25))); experience = ((1 1 1) (1 1 1)); }`,
	"class.net": `class lawn { inputs = (); node_size = (80 40);
		node rain { states = ("yes" "no"); } node hose { states = ("off" "low" "high"); }
		node lawn { states = ("wet" "dry"); }
		potential (rain) { data = (0.2 0.8); } potential (hose) { data = (0.5 0.3 0.2); }
		potential (lawn | rain hose) { data = (0.7 0.3 0.8 0.2 0.9 0.1 0 1 0.4 0.6 0.75 0.25); } } % class lawn`,
	"lawn.xmlbif": `<?xml version="1.0" encoding="US-ASCII"?>
		<!DOCTYPE BIF [ <!ELEMENT BIF ( NETWORK )*> <!ATTLIST BIF VERSION CDATA #REQUIRED> ]>
		<BIF VERSION="0.3"><NETWORK><NAME>lawn</NAME>
		<VARIABLE TYPE="nature"><NAME> rain </NAME><OUTCOME>yes</OUTCOME><OUTCOME>no</OUTCOME></VARIABLE>
		<variable><name>hose</name><outcome>off</outcome><outcome>low</outcome><outcome>high</outcome></variable>
		<VARIABLE><NAME>lawn</NAME><OUTCOME><![CDATA[wet]]></OUTCOME><OUTCOME>dry</OUTCOME></VARIABLE>
		<DEFINITION><FOR>rain</FOR><TABLE>0.2 0.8</TABLE></DEFINITION>
		<DEFINITION><FOR>hose</FOR><TABLE>0.5 0.3 0.2</TABLE></DEFINITION>
		<DEFINITION><FOR>lawn</FOR><GIVEN>rain</GIVEN><GIVEN>hose</GIVEN>
		<TABLE>0.7 0.3 0.8 0.2 0.9 0.1<!-- no rain -->0 1 0.4 0.6 0.75 0.25</TABLE></DEFINITION></NETWORK></BIF>`,
	"version2.xml": `<BIF VERSION="0.2"><NETWORK>
		<VARIABLE><NAME>rain</NAME><TYPE>discrete</TYPE><VALUE>yes</VALUE><VALUE>no</VALUE></VARIABLE>
		<VARIABLE><NAME>hose</NAME><VALUE>off</VALUE><VALUE>low</VALUE><VALUE>high</VALUE></VARIABLE>
		<VARIABLE><NAME>lawn</NAME><VALUE>wet</VALUE><VALUE>dry</VALUE></VARIABLE>
		<PROBABILITY><FOR>rain</FOR><TABLE>0.2 0.8</TABLE></PROBABILITY>
		<PROBABILITY><FOR>hose</FOR><TABLE>0.5 0.3 0.2</TABLE></PROBABILITY>
		<PROBABILITY><FOR>lawn</FOR><GIVEN>rain</GIVEN><GIVEN>hose</GIVEN>
		<TABLE>0.7 0.8 0.9 0 0.4 0.75 0.3 0.2 0.1 1 0.6 0.25</TABLE></PROBABILITY></NETWORK></BIF>`,
	"entries.xml": `<?XML VERSION="1.0"?><BIF><NETWORK>
		<VARIABLE><NAME>rain</NAME><VALUE>yes</VALUE><VALUE>no</VALUE></VARIABLE>
		<VARIABLE><NAME>hose</NAME><VALUE>off</VALUE><VALUE>low</VALUE><VALUE>high</VALUE></VARIABLE>
		<VARIABLE><NAME>lawn</NAME><VALUE>wet</VALUE><VALUE>dry</VALUE></VARIABLE>
<!- as pyAgrum writes a comment->
		<PROBABILITY><FOR>rain</FOR><DEFAULT>0.2 0.8</DEFAULT></PROBABILITY>
		<PROBABILITY><FOR>hose</FOR><DEFAULT><TABLE>0.5 0.3 0.2</TABLE></DEFAULT></PROBABILITY>
		<PROBABILITY><FOR>lawn</FOR><GIVEN>rain</GIVEN><GIVEN>hose</GIVEN>
		<TABLE>0.7 0.8 0.9 0 0.5 0.75 0.3 0.2 0.1 1 0.5 0.25</TABLE>
		<ENTRY><VALUE>no</VALUE><VALUE>low</VALUE><TABLE>0.4 0.6</TABLE></ENTRY></PROBABILITY></NETWORK></BIF>`,
	"lawn.xdsl": `<?xml version="1.0" encoding="ISO-8859-1"?><smile version="1.0" id="lawn" numsamples="1000"><nodes>
		<cpt id="rain" target="true"><state id="yes" fault="true" /><state id="no" /><probabilities>0.2 0.8</probabilities>
			<property id="source">made up</property></cpt>
		<cpt id="hose"><state id="off" /><state id="low" /><state id="high" /><probabilities>0.5 0.3 0.2</probabilities></cpt>
		<cpt id="lawn"><state id="wet" /><state id="dry" /><parents>rain hose</parents>
			<probabilities>0.7 0.3 0.8 0.2 0.9 0.1 0 1 0.4 0.6 0.75 0.25</probabilities></cpt></nodes>
		<extensions><genie version="1.0" name="Lawn"><submodel id="sky"><node id="rain"><name>Rain?</name>
			<position>10 20 30 60</position></node></submodel></genie></extensions></smile>`,
	"lawn.dne": `// ~->[DNET-1]->~
		bnet lawn { autoupdate = TRUE; comment = "100% \"made up\"; \
			really\\";
		visual V1 { nodefont = font {shape= "Arial"; size= 9;}; NodeSet Node {BuiltIn = 1; Color = 0x00E1E1E1;}; };
		define node Chance { kind = NATURE; discrete = TRUE; chance = CHANCE; };
		node TITLE1 { kind = CONSTANT; discrete = FALSE; parents = (); title = "A lawn"; };
		node rain (Chance) { states = (yes, no); parents = (); probs = (0.2, 0.8); title = "Rain?";
			visual V1 { center = (20, 40); link 1 { path = ((1, 2), (3, 4)); }; }; };
		node hose (Chance) { statetitles = ("off", "low", "high"); levels = (0, 1, 2); probs = (0.5, 0.3, 0.2); };
		node lawn (Chance) { states = (wet, dry); inputs = (, water); parents = (rain, hose); probs =
			// wet dry     // rain hose
			(((0.7, 0.3),  // yes  off
			(0.8, 0.2), (0.9, 0.1)), ((#1), (0.4, 0.6), (0.75, 0.25))); // no high ;
			belief = (0.5, 0.5); }; ElimOrder = (rain, hose, lawn); };`,
	"early.dnet": `bnet lawn { node rain { states = (yes, no); probs = (0.2); };
		node hose { states = (off, low, high); probs = (0.5, 0.3); };
		node lawn { states = (wet, dry); parents = (rain, hose); probs = (((0.7), (0.8), (0.9)), ((0), (0.4), (0.75))); }; };`,
}

func mustRead(t require.TestingT, path, text string) *Network {
	n, err := Read(path, []byte(text))
	require.NoError(t, err, text)
	return n
}

func TestEveryDialectGivesTheSameNetwork(t *testing.T) {
	savings := map[string]func(string) string{
		"plain":   func(s string) string { return s },
		"windows": func(s string) string { return "\uFEFF" + strings.ReplaceAll(s, "\n", "\r\n") },
		"utf-16": func(s string) string {
			data := []byte{0xFF, 0xFE}
			for _, unit := range utf16.Encode([]rune(s)) {
				data = append(data, byte(unit), byte(unit>>8))
			}
			return string(data)
		},
		"gzip": func(s string) string {
			var packed bytes.Buffer
			w := gzip.NewWriter(&packed)
			_, _ = w.Write([]byte(s))
			_ = w.Close()
			return packed.String()
		},
	}
	for path, text := range lawnFiles {
		for how, save := range savings {
			t.Run(path+"/"+how, func(t *testing.T) {
				n := mustRead(t, path, save(text))
				assert.Equal(t, map[string][]string{"rain": {"yes", "no"}, "hose": {"off", "low", "high"}, "lawn": {"wet", "dry"}}, n.States())
				assert.Equal(t, []string{"rain", "hose"}, names(n.Variables[2].Parents))
				assert.Equal(t, lawnTable, n.Variables[2].Table)
				assert.Empty(t, n.Notes)
			})
		}
	}
}

func TestOddStates(t *testing.T) {
	for list, want := range map[string][]string{
		`<5, 5-12`:             {"<5", "5-12"},
		`Asy/Patch, >=7.5`:     {"Asy/Patch", ">=7.5"},
		`01, 1.0`:              {"01", "1.0"},
		`very low, very high`:  {"very low", "very high"},
		`[0_0.5], (0.5_1]`:     {"[0_0.5]", "(0.5_1]"},
		`f(x), g(y)`:           {"f(x)", "g(y)"},
		`"a, b", "c) 1; }"`:    {"a, b", "c) 1; }"},
		`table, default`:       {"table", "default"},
		"caf\xe9, na\xefve":    {"café", "naïve"},
		`TRUE /* 1 */, FALSE `: {"TRUE", "FALSE"},
	} {
		first, second, _ := strings.Cut(list, `, `)
		if list[0] == '"' {
			first, second = `"a, b"`, `"c) 1; }"`
		}
		n := mustRead(t, "odd.bif", fmt.Sprintf(`variable my cause { type discrete[2] {%s}; }
			variable 2 { type discrete[2] {a, b}; } probability (my cause) { table 0.5, 0.5; }
			probability (2 | my cause) { (%s) 0, 1; (%s) 1, 0; }`, list, second, first))
		assert.Equal(t, want, n.Variables[0].States)
		assert.Equal(t, []float64{1, 0, 0, 1}, n.Variables[1].Table)
	}
}

func TestHuginStatesWithoutLabels(t *testing.T) {
	for attributes, want := range map[string][]string{
		`subtype = boolean;`:                          {"false", "true"},
		`subtype = number; state_values = (3 4.5);`:   {"3", "4.5"},
		`subtype = interval; state_values = (0 1 2);`: {"0 - 1", "1 - 2"},
	} {
		n := mustRead(t, "a.net", `node a { states = ("" ""); `+attributes+` } potential (a) { data = (1 0); }`)
		assert.Equal(t, want, n.Variables[0].States)
	}
}

func TestDeclaredCodePage(t *testing.T) {
	n := mustRead(t, "a.xml", "<?xml version='1.0' encoding='ISO-8859-2'?><BIF><NETWORK><VARIABLE><NAME>\xb3za</NAME>"+
		"<OUTCOME>a</OUTCOME></VARIABLE><DEFINITION><FOR>\xb3za</FOR><TABLE>1</TABLE></DEFINITION></NETWORK></BIF>")
	assert.Equal(t, "łza", n.Variables[0].Name)
}

func TestRounding(t *testing.T) {
	for _, row := range [][]float64{{0.33, 0.33, 0.33}, {0.3333333, 0.3333333, 0.3333333}, {0.167, 0.167, 0.167, 0.167, 0.167, 0.167}} {
		require.Empty(t, SettleRow(row, len(row)))
		assert.InDelta(t, 1/float64(len(row)), row[0], 1e-15)
	}
	dipping := []float64{-1e-7, 0.25, 0.7500001}
	require.Empty(t, SettleRow(dipping, 3))
	assert.Zero(t, dipping[0])
	for _, row := range [][]float64{{-0.001, 1.001}, {0.5, 0.49}, {0.5, 0.4}, {0.333, 0.333, 0.322}, {0, 0}, {1.5, -0.5}, {1e308, 1e308}} {
		assert.Contains(t, SettleRow(row, len(row)), "not a distribution", row)
	}
}

func TestRefusals(t *testing.T) {
	const head = lawnVariables + "probability ( lawn | rain ) {\n"
	const nodes = "node a { states = (\"x\" \"y\"); }\nnode b { states = (\"x\" \"y\"); }\n"
	var huge strings.Builder
	for i := range 40 {
		fmt.Fprintf(&huge, "variable v%d { type discrete[2] {a, b}; }", i)
	}
	huge.WriteString("probability (v0 | v1")
	for i := 2; i < 40; i++ {
		fmt.Fprintf(&huge, ", v%d", i)
	}
	for _, c := range []struct{ path, text, place, says string }{
		{"a.bif", head + "(yes) 0.5, 0.5;\n(no) 0.5, 0.6; }", ":9:1", "(rain = no) is not a distribution: it sums to 1.1"},
		{"a.bif", head + "(yes) 0.5, 0.5; }", ":7:", "(rain = no) is missing"},
		{"a.bif", head + "(yes) 0.5, 0.5;\n(yes) 0.5, 0.5; }", ":9:1", "given twice"},
		{"a.bif", head + "(yess) 0.5, 0.5; }", ":8:1", "did you mean yes"},
		{"a.bif", head + "(yes, no, no) 0.5, 0.5; }", ":8:1", "names 3 states"},
		{"a.bif", head + "(yes) 0,5, 0,5; }", ":8:1", "4 probabilities for 2 states"},
		{"a.bif", head + "(yes) 0.5, NaN; }", ":8:12", `found "NaN"`},
		{"a.bif", head + "(yes) 0.5, 0.5\n(no) 0.5, 0.5; }", ":9:1", `";"`},
		{"a.bif", head + "table 0.1, 0.9, 0.3, 0.7; }", ":8:7", "first state's probability in every row"},
		{"a.bif", head + "(yes) 0.5, 0.5;", ":8:", "end of the file"},
		{"a.bif", lawnVariables, ":4:10", "lawn has no probability table"},
		{"a.bif", lawnVariables + "probability (lawn | rian) { default 1, 0; }", ":7:21", "did you mean rain"},
		{"a.bif", lawnVariables + "probability (rain) { table 1, 0; }", ":7:14", "second table"},
		{"a.bif", "variable a { type discrete [3] {x, y}; }", ":1:29", "3 states, but lists 2"},
		{"a.bif", "variable a { type discrete [2] {x, x}; }", ":1:10", "twice"},
		{"a.bif", "/* open", ":1:1", "never closed"},
		{"a.bif", "", ":1:1", "no variables"},
		{"a.bif", huge.String() + ") { default 1, 0; }", ":1:", "past"},
		{"a.bif.gz", "\x1f\x8b\x08", "", "damaged"},
		{"a.net", nodes + "potential (a | b) { data = (1 0 0 1); }\npotential (b | a) { data = (1 0 0 1); }", ":4:", "cycle: b -> a -> b"},
		{"a.net", nodes + "potential (a | b) { data = ((1 0)\n(0.5 0.4)); }", ":4:2", "sums to 0.9"},
		{"a.net", nodes + "potential (a | b) { data = ((1 0)); }", ":3:", "a row is missing"},
		{"a.net", nodes + "potential (a) { model_data = (Binomial(1, 0.5)); }", ":3:", "has no data"},
		{"a.net", nodes + "continuous node d { }", ":3:1", "continuous nodes cannot be read"},
		{"a.xml", "<BIF><NETWORK>\n<VARIABLE></NETWORK>", ":2:", "malformed XML"},
		{"a.net", nodes + "potential (a) { data = (10 -5); }", ":3:", "negative probability -5"},
		{"a.xdsl", smile(`<equation id="x"/>`), ":2:1", "x is an equation node"},
		{"a.xdsl", smile(`<noisyadder id="x"/>`), ":2:1", "x is a noisy-adder node"},
		{"a.xdsl", smile(`<cpt id="x"><state id="a"/><state/></cpt>`), ":2:28", "a state of x has no id"},
		{"a.xdsl", smile(`<future id="x"/>`), ":2:1", "x is a <future> node"},
		{"a.xdsl", smile(`<cpt id="x"><state id="a"/></cpt>`), ":2:1", "no <probabilities>"},
		{"a.xdsl", smile(`<deterministic id="x"><state id="on"/><resultingstates>onn</resultingstates></deterministic>`), ":2:56", "did you mean on"},
		{"a.xdsl", strings.Replace(noisyMax, "2 0 1", "2 0 0", 1), ":", "each of the states of b once"},
		{"a.xdsl", strings.Replace(noisyMax, "0.1 0.1 0.8", "", 1), ":", "has 15 parameters, but needs 18"},
		{"a.xdsl", `<smile><nodes/><dynamic numslices="3"><cpt id="x" order="1"/></dynamic></smile>`, ":1:16", "dynamic network"},
		{"a.dne", "bnet n {\nnode x { discrete = FALSE; }; };", ":2:6", "x is a continuous node"},
		{"a.dne", "bnet n {\nnode x { states = (a, b); equation = \"p (x | ) = 0.5\"; }; };", ":2:6", "Equation to Table"},
		{"a.dne", "bnet n {\nparam x { kind = DISCONNECTED; }; };", ":2:7", "disconnected link"},
		{"a.dne", "bnet n { node x { states = (a, b); parents = (x);\ndelays = ((1)); }; };", ":2:1", "dynamic network"},
		{"a.dne", "bnet n { node x { states = (a, b)\nprobs = (1, 0); }; };", ":2:7", `expected ";"`},
		{"a.dne", "bnet n { node x { states = (a, b);\nfunctable = (#2); }; };", ":2:14", "no state for"},
		{"a.dne", strings.Replace(lawnFiles["early.dnet"], "(((0.7), (0.8), (0.9)), ((0), (0.4), (0.75)))", "(0.7, 0.3, 0.8, 0.2, 0.9, 0.1)", 1), ":3:", "a row is missing"},
		{"a.neta", "\x00\x01\xff", "", "Netica's binary format"},
		{"a.txt", "belief network \"n\"", "", "Microsoft's DSC format"},
		{"a.xml", "<ProbModelXML/>", "", "OpenMarkov"},
		{"a.net", "*Vertices 3", "", "Pajek"},
		{"a.xml", "<html/>", ":1:1", "not XMLBIF"},
		{"a.xml", strings.Replace(lawnFiles["lawn.xmlbif"], "0.75", "0.7x", 1), ":10:61", `found "0.7x"`},
	} {
		_, err := Read(c.path, []byte(c.text))
		if assert.ErrorContains(t, err, c.says) {
			assert.ErrorContains(t, err, c.path+c.place)
		}
	}
}

// contents is everything about a network but its positions.
func contents(n *Network) []any {
	name := n.Name
	if name == "" {
		name = "unknown"
	}
	all := []any{name, fmt.Sprintf("%q", n.Properties)}
	for _, v := range n.Variables {
		all = append(all, v.Name, v.States, names(v.Parents), v.Table, fmt.Sprintf("%q %q", v.Properties, v.TableProperties))
	}
	return all
}

func checkRoundTrips(t require.TestingT, n *Network) {
	for _, path := range []string{"a.bif", "a.xmlbif", "a.net"} {
		format, _ := FormatOf(path)
		if format == XMLBIF && checkXMLText(n) != nil {
			continue
		}
		var written strings.Builder
		require.NoError(t, n.Write(&written, format))
		require.Equal(t, contents(n), contents(mustRead(t, path, written.String())), written.String())
	}
	if checkXDSL(n) != nil {
		return
	}
	// XDSL puts parents first, and keeps a label, a comment and a position apart from the other properties.
	undrawn := func(n *Network) []any {
		order, _ := n.sorted()
		bare := &Network{Name: n.Name, Properties: n.Properties}
		for _, v := range order {
			v := *v
			v.Properties = slices.DeleteFunc(slices.Clone(v.Properties), func(text string) bool { return new(drawing).take([]string{text}) == nil })
			bare.Variables = append(bare.Variables, &v)
		}
		return contents(bare)
	}
	var written strings.Builder
	require.NoError(t, n.Write(&written, XDSL))
	require.Equal(t, undrawn(n), undrawn(mustRead(t, "a.xdsl", written.String())), written.String())
}

func generatedNetwork(t *rapid.T) *Network {
	piece := rapid.SampledFrom([]string{"a", "B", "1", "0.5", " ", `"`, `\`, "&", "&amp;", ";", ",", "(", ")", "}", "|", "%", "//", "/*",
		"=", "\n", "é", "<", "`", "$", "node", "table", "tables", "categorical", "if", "position = (1, 2)", `label = "x"`})
	text := rapid.Map(rapid.SliceOfN(piece, 1, 3), func(parts []string) string { return strings.Join(parts, "") })
	properties := rapid.SliceOfN(text, 0, 2)
	n := &Network{Name: text.Draw(t, "name"), Properties: properties.Draw(t, "properties")}
	for _, name := range rapid.SliceOfNDistinct(text, 1, 4, rapid.ID).Draw(t, "names") {
		v := &Variable{Name: name, States: rapid.SliceOfNDistinct(text, 1, 3, rapid.ID).Draw(t, "states"),
			Properties: properties.Draw(t, "properties"), TableProperties: properties.Draw(t, "properties")}
		rows := 1
		for _, earlier := range n.Variables {
			if rapid.Bool().Draw(t, "link") {
				v.Parents, rows = append(v.Parents, earlier), rows*len(earlier.States)
			}
		}
		for range rows {
			left := 1.0
			for range len(v.States) - 1 {
				p := left * rapid.Float64Range(0, 1).Draw(t, "share")
				v.Table, left = append(v.Table, p), left-p
			}
			v.Table = append(v.Table, left)
		}
		n.Variables = append([]*Variable{v}, n.Variables...)
	}
	return n
}

func TestWritersLoseNothing(t *testing.T) {
	for path, text := range lawnFiles {
		checkRoundTrips(t, mustRead(t, path, text))
	}
	proptest.Check(t, func(t *rapid.T) { checkRoundTrips(t, generatedNetwork(t)) })
}

func TestTablesHoldEachRowAtItsStates(t *testing.T) {
	tables := mustRead(t, "rows.bif", lawnFiles["rows.bif"]).Source().Tables
	row, _ := tables.Get(trace.Path("lawn", "no", "low"))
	assert.Equal(t, "[0.4, 0.6]", trace.Format(row))
	assert.Len(t, tables.Addresses(), 8)
}

func TestPublicNetworks(t *testing.T) {
	paths, _ := filepath.Glob(sharedNetworks + "*.bif.gz")
	if len(paths) == 0 || testing.Short() {
		t.Skip("needs the public networks, and time")
	}
	read := func(path string) *Network {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		return mustRead(t, path, string(data))
	}
	for _, path := range paths {
		if n := read(path); len(n.Variables) < 100 && !strings.Contains(path, "barley") {
			checkRoundTrips(t, n)
		}
	}
	// The same network, written by one tool in two formats.
	for _, name := range []string{"alarm", "insurance"} {
		assert.Equal(t, contents(read(sharedNetworks+name+".bif.gz")), contents(read(sharedNetworks+name+".net")))
	}
}

func FuzzRead(f *testing.F) {
	paths := []string{"a.bif", "a.xml", "a.net", "a.xdsl", "a.dne"}
	seeds := maps.Clone(lawnFiles)
	maps.Copy(seeds, umbrellaFiles)
	seeds["noisy.xdsl"], seeds["levels.dne"] = noisyMax, neticaLevels
	for path, text := range seeds {
		format, _ := FormatOf(path)
		f.Add(uint8(format-BIF), []byte(text))
	}
	f.Fuzz(func(t *testing.T, format uint8, data []byte) {
		if n, err := Read(paths[int(format)%len(paths)], data); err == nil {
			n.Source()
			checkRoundTrips(t, n)
		}
	})
}
