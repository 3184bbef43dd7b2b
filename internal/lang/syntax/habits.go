package syntax

import (
	"regexp"
	"strings"
	"sync"
)

// This file knows the habits of Python and R, to say what to write in their place.

const (
	noLoops   = "there are no loops; write map((x) -> x * x, xs) for a sequence of results, for_each(xs, (x) -> print(x)) for effects, or replicate(n, () ~> flip())"
	programs  = "a program is written (x, y) -> x + y, and named as in f = (x) -> x + 1"
	noImports = `the library is always there, with no prefix, and import("other.mp") runs a file`
	noReturn  = "there is no return, as a block's value is that of its last statement"
	writeInto = "; to write into a trace, use :="
	// LeftArrow explains R's assignment, which reads as a comparison.
	LeftArrow = "a definition is written x = 5, as x <- 5 compares x with -5"
)

// A habit is known by a pattern in the line that has a fault.
type habit struct {
	pattern *regexp.Regexp
	advice  string
}

// habits has those that explain the most first.
var habits = sync.OnceValue(func() (all []habit) {
	const name, start = `[\pL_][\pL\d_]*`, `(^|[;{])\s*`
	for _, h := range [][2]string{
		{`\bfor\b\s*\(?[\pL\d_, ]+\bin\b|\bfor\s*\(.*;`, noLoops},
		{start + `(while\b|repeat\s*\{)`, "there are no loops; carry a value along with reduce(f, start, xs), or write a program that calls itself"},
		{`\blambda\b[\pL\d_, ]*:|\bfunction\s*\(|\\\(|` + start + `(def|function)\s+` + name + `\s*\(`, programs},
		{start + `(import\s+` + name + `|from\s+\S+\s+import\b)`, noImports},
		{start + `return\b`, noReturn},
		{start + `(var|let|const|def|function)\s+` + name, "a definition is just name = value"},
		{start + `class\s+` + name, "there are no classes; a record is a trace, as in {{ size = 3 }}"},
		{start + `(try\s*[:{]|except\b.*:|raise\s+\pL)`, `nothing catches an error; error("why") raises one`},
		{start + `(print|assert)\s+[^\s(=~]`, "a call needs parentheses, as in print(x)"},
		{`\belif\b|\belse\s*:|\bif\s+[^\s(]|` + start + `if\s*\(.*\)\s*:|[\pL\d_)\]"]\s+if\s*\(.*\)\s*else\b`, "write if (test) a else if (other) b else c, with braces around several statements"},
		{`%in%|\bnot\s+in\b|[\pL\d_)\]"]\s+in\s`, "write contains(xs, x)"},
		{`\bis\s+(not\s+)?(None|True|False)\b`, "compare with == or !=; there is no None"},
		{`[\pL\d_)\]"]\s+is\s`, "compare with == or !="},
		{`\bnot\s+[\pL_]`, "write !test"},
		{`%>%|\|>`, "there is no pipe; write g(f(x))"},
		{`%\*%|\s@\s`, "write dot(xs, ys)"},
		{`%/%`, "write floor(a / b)"},
		{`%%`, "the remainder is written %"},
		{name + `\s*([-+*/]=|\+\+\s*(;|$))`, "write x = x + 1; to add up a sequence, use sum or reduce"},
		{name + `\s*<<-`, "a program cannot change an outer variable; return the new value, or write into a trace with :="},
		{start + name + `(\.` + name + `)+\s*(<-|=[^=])`, "a name cannot hold a dot, so write my_name = 5" + writeInto},
		{start + name + `(\s*,\s*` + name + `)+\s*=[^=]`, "a pattern needs parentheses, as in (a, b) = (1, 2)"},
		{`\{\s*("[^"]*"|` + name + `)\s*:[^=]`, "a record or dictionary is a trace, as in {{ size = 3 }}"},
		{`\bf"`, `print takes several values, as in print("x is", x), and "x is " + string(x) joins them`},
		{`[\pL\d_)]\$` + name, "a trace's key is read with a dot, as in t.size"},
		{`\b\d+L\b`, "a whole number needs no L"},
		{`(^|[=(,]|<-)\s*\d+\s*:\s*[\pL\d(]`, "range(1, 11) gives the numbers from 1 to 10"},
		{`^\s*\d+\s*->\s*` + name, "a definition is written x = 5"},
		{start + name + `\s*<-`, LeftArrow},
	} {
		all = append(all, habit{regexp.MustCompile(h[0]), h[1]})
	}
	return all
})

// addHabit adds to a fault the advice for any habit that its line shows.
func addHabit(fault *Error) {
	const longestLine = 500
	if !fault.Pos.Known() || fault.Incomplete {
		return
	}
	_, before, after := fault.Pos.locate()
	if len(before)+len(after) > longestLine {
		return
	}
	line := withoutText(before + after)
	for _, h := range habits() {
		if h.pattern.MatchString(line) {
			// It explains more than any guess from the one token.
			fault.Msg = strings.TrimSuffix(strings.TrimSuffix(fault.Msg, fault.guess), writeInto) + "; " + h.advice
			return
		}
	}
}

// withoutText empties the strings and quoted names of a line, and drops its comments.
func withoutText(line string) string {
	var code strings.Builder
	for end, t := 0, scan(line, 0); t.kind != endOfInput && t.kind != openComment && line[t.start] != '#'; end, t = t.end, scan(line, t.end) {
		if t.start > end {
			code.WriteByte(' ')
		}
		switch t.kind {
		case stringToken:
			code.WriteString(`""`)
		case quotedName:
			code.WriteByte('_')
		default:
			code.WriteString(line[t.start:t.end])
		}
	}
	return code.String()
}

// foreignNames maps the names that Python and R have to what serves here.
var foreignNames = sync.OnceValue(func() map[string]string {
	advice := map[string]string{}
	for names, text := range map[string]string{
		"T F":                                   "if you mean a boolean, write true or false",
		"True TRUE":                             "write true",
		"False FALSE":                           "write false",
		"None NULL null nil":                    "there is no such value; {{ }} is the empty trace, and [] the empty sequence",
		"NA NaN nan":                            "there is no such value; in data, leave the cell empty, and in a list of evidence write _",
		"inf Inf":                               "write infinity",
		"len nrow() nchar()":                    "write length(xs)",
		"c() list() array() tuple()":            "a sequence is written [1, 2, 3], and xs + ys joins two",
		"dict()":                                "a record or dictionary is a trace, as in {{ size = 3 }}",
		"seq() seq_len() arange() xrange()":     "write range(n), which counts from 0, or range(start, end, step), which leaves out the end",
		"seq_along() enumerate()":               "write map((i, x) -> ..., range(length(xs)), xs)",
		"zip() mapply() Map()":                  "map takes several sequences, as in map((x, y) -> x + y, xs, ys)",
		"sapply() lapply() vapply() apply()":    "write map(f, xs), with the program first",
		"rep()":                                 "write replicate(n, () -> x)",
		"sorted()":                              "write sort(xs)",
		"rev() reversed()":                      "write reverse(xs)",
		"any() all()":                           "write contains(xs, true) for any, and !contains(xs, false) for all",
		"ifelse()":                              "write if (test) a else b",
		"str() paste() paste0() sprintf()":      `string(x) makes a string, and + joins strings`,
		"cat() println() printf() message()":    "write print(a, b)",
		"int() float()":                         "floor(x) and round(x) give whole numbers, and if (b) 1 else 0 counts a boolean",
		"type() class() typeof()":               "write type_of(x)",
		"stop()":                                `write error("why")`,
		"stopifnot()":                           "write assert(test)",
		"sd() std() var()":                      `write standard_deviation(posterior, "x") for a posterior from infer, and mean(map((x) -> (x - mean(xs)) ** 2, xs)) for the variance of a sequence`,
		"plogis() expit()":                      "write sigmoid(x)",
		"qlogis()":                              "write logit(p)",
		"rnorm() randn() gauss()":               "normal(mean, sd) is one draw, and replicate(n, () ~> normal(0, 1)) many",
		"runif() rand() random()":               "uniform(0, 1) is one draw, and replicate(n, () ~> uniform(0, 1)) many",
		"rbinom() rbern()":                      "flip(p) is one boolean, and binomial(n, p) one count",
		"rpois()":                               "poisson(rate) is one draw",
		"rexp()":                                "exponential(rate) is one draw",
		"rbeta()":                               "beta(a, b) is one draw",
		"rgamma()":                              "gamma(shape, rate) is one draw",
		"randint()":                             "uniform_discrete(low, high) is one draw, below high",
		"sample() choice()":                     "calling a distribution draws from it; uniform_sample(xs) picks an item, and categorical(weights, xs) picks by weight",
		"np. numpy. math. scipy. stats. pm.":    "the library is always there, with no prefix, as in sqrt(2) and normal(0, 1)",
		"random.":                               "the library is always there, with no prefix, as in uniform(0, 1) and uniform_sample(xs)",
		"pd. pandas. read. read_csv()":          "give a model a table with --data FILE, or in the REPL :data FILE",
		"set.":                                  "give a seed with --seed N, or in the REPL :seed N",
		"library() require() source() install.": noImports,
		"return()":                              noReturn,
		"function() lambda()":                   programs,
		"for() while()":                         noLoops,
		"ls() dir()":                            "in the REPL, Tab twice lists the names, and :help NAME describes one",
		"help":                                  "in the REPL, :help lists the commands, and :help NAME describes one name",
		"exit quit q()":                         "to leave the REPL, type :quit or Ctrl-D",
	} {
		for name := range strings.FieldsSeq(names) {
			advice[name] = text
		}
	}
	return advice
})

// Advice says what to write for an undefined name at some place, if it is a habit
// from Python or R. It starts with a semicolon, or is empty.
func Advice(name string, pos Pos) string {
	use := ""
	if pos.Known() {
		_, _, line := pos.locate()
		switch rest := strings.TrimSpace(strings.TrimPrefix(line, name)); {
		case strings.HasPrefix(rest, "<-"):
			return "; " + LeftArrow
		case strings.HasPrefix(rest, "("):
			use = "()"
		case strings.HasPrefix(rest, "."):
			use = "."
		}
	}
	for _, key := range []string{name + use, name} {
		if advice := foreignNames()[key]; advice != "" {
			return "; " + advice
		}
	}
	return ""
}
