package table

import (
	"fmt"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/trace"
)

// This file finds the type and the decimal mark of each column of a table.

// A survey counts the kinds of cell in a column.
type survey struct {
	points, commas  int // numbers under only that decimal mark
	numbers, truths int
	words, gaps     int
	firstWord       int
	// doubtful has the first cell with a point, and the first with a comma, that is a different
	// number under each mark, as 1.234 is; or -1.
	doubtful [2]int
	doubts   int  // how many such cells there are
	twoMarks bool // some number has both marks, which shows what each is for
}

func surveyOf(c *cells) survey {
	s := survey{doubtful: [2]int{-1, -1}}
	var tallies [sharedWords]*int // where a word that has been met before is counted
	for i := range c.len() {
		var byPoint, byComma, hasPoint, hasComma bool
		if f := c.form(i); f.isDecimal() {
			size := max(c.payloads.at(i), -c.payloads.at(i))
			either := f.places() == 0 || f.places() == 3 && 1000 <= size && size < 1_000_000
			hasPoint, hasComma = f.places() > 0 && f.mark() == '.', f.mark() == ','
			byPoint, byComma = either || hasPoint, either || hasComma
		} else {
			word := c.payloads.at(i)
			shared := f == wordForm && word < sharedWords
			if shared && tallies[word] != nil {
				*tallies[word]++
				continue
			}
			text := c.text(i)
			hasPoint, hasComma = strings.Contains(text, "."), strings.Contains(text, ",")
			byPoint = parseNumber(text, '.').ok
			byComma = byPoint && !hasPoint && !hasComma || (hasPoint || hasComma) && parseNumber(text, ',').ok
			if !byPoint && !byComma {
				if tally := s.addWord(i, text); shared {
					tallies[word] = tally
				}
				continue
			}
			s.twoMarks = s.twoMarks || hasPoint && hasComma
		}
		if s.numbers++; byPoint && byComma && (hasPoint || hasComma) {
			s.doubts++
		}
		switch {
		case !byComma:
			s.points++
		case !byPoint:
			s.commas++
		case hasPoint && s.doubtful[0] < 0:
			s.doubtful[0] = i
		case hasComma && s.doubtful[1] < 0:
			s.doubtful[1] = i
		}
	}
	return s
}

// addWord returns the count that it added to.
func (s *survey) addWord(i int, text string) *int {
	tally := &s.words
	if _, ok := parseBool(text); ok {
		tally = &s.truths
	} else if isGap(text) {
		tally = &s.gaps
	} else if s.words == 0 {
		s.firstWord = i
	}
	*tally++
	return tally
}

// mark returns the decimal mark that most numbers need, or 0 if none needs either.
func (s survey) mark() byte {
	switch {
	case s.words > 0: // in a column of text, 1,3 is no number
		return 0
	case s.commas > s.points:
		return ','
	case s.points > 0:
		return '.'
	}
	return 0
}

func markName(mark byte) string {
	if mark == ',' {
		return "decimal commas"
	}
	return "decimal points"
}

// typeColumns decides how the columns are read. A column's own numbers choose its decimal mark, or
// else those of the other columns that were kept, or else custom does. The last two are guesses.
// If custom is certain, as in a workbook, no other mark is allowed.
func (d *Data) typeColumns(custom byte, certain bool) {
	surveys := make([]survey, len(d.Fields))
	witness := map[byte]string{}
	alike := map[string]int{} // of columns with much the same name, all but one may go unused
	for _, f := range d.Fields {
		alike[text.FoldName(f.Name)]++
	}
	for i, f := range d.Fields {
		surveys[i] = surveyOf(f.root.inner)
		if mark := surveys[i].mark(); mark != 0 && witness[mark] == "" && alike[text.FoldName(f.Name)] == 1 {
			witness[mark] = f.Name
		}
	}
	var guesses guessedMarks
	for i, f := range d.Fields {
		s := surveys[i]
		f.mark, f.allText = custom, s.words > 0 || s.numbers+s.truths == 0
		switch {
		case s.words > 0:
			f.fault = f.strayWord(s)
		case s.mark() != 0:
			if !certain {
				f.mark = s.mark()
			}
			if f.fault = f.strayMark(s); f.fault == nil && s.grouped(f.mark) >= 0 {
				guesses.addGrouped(f, s)
			}
		case max(s.doubtful[0], s.doubtful[1]) < 0:
		case len(witness) == 1 && !certain:
			if f.mark = '.'; witness[','] != "" {
				f.mark = ','
			}
			guesses.add(f, s, fmt.Sprintf("%s has %s", witness[f.mark], markName(f.mark)), false)
		default:
			if f.fault = f.againstCustom(s); f.fault == nil && !certain {
				guesses.add(f, s, "such files usually have "+markName(f.mark), false)
			}
		}
	}
	for _, g := range guesses {
		if !g.likely && (g.grouped || g.mark != custom) {
			d.warnf("%s; if that is wrong, save the file with decimal points and no thousands separators", g)
		} else {
			d.notef("%s", g)
		}
	}
}

// A guessedMark covers all the columns whose decimal mark was guessed alike.
type guessedMark struct {
	example, reason string
	mark            byte
	grouped         bool // the other mark was taken for a thousands separator
	likely          bool // the column's own numbers speak well for it
	others          int
}

func (g guessedMark) String() string {
	if g.others > 0 {
		return fmt.Sprintf("%s (and likewise in %d more columns), since %s", g.example, g.others, g.reason)
	}
	return fmt.Sprintf("%s, since %s", g.example, g.reason)
}

type guessedMarks []guessedMark

// addGrouped is for a column whose own numbers make a thousands separator of the other mark. A few
// such numbers may be slips of the pen.
func (gs *guessedMarks) addGrouped(f *Field, s survey) {
	if sure := s.points + s.commas; s.twoMarks || sure > 1 && sure >= s.doubts {
		gs.add(f, s, "other numbers of the column have "+markName(f.mark), true)
		return
	}
	c, other := f.root.inner, byte('.'+',')-f.mark
	i := 0
	for i < c.len()-1 && (!parseNumber(c.text(i), f.mark).ok || parseNumber(c.text(i), other).ok) {
		i++
	}
	gs.add(f, s, fmt.Sprintf("row %d has %s", c.place(i).row, c.text(i)), false)
}

func (gs *guessedMarks) add(f *Field, s survey, reason string, likely bool) {
	i, grouped := s.grouped(f.mark), true
	if i < 0 {
		i, grouped = max(s.doubtful[0], s.doubtful[1]), false
	}
	for k, g := range *gs {
		if g.reason == reason && g.grouped == grouped {
			(*gs)[k].others++
			return
		}
	}
	text, role := f.root.inner.text(i), "a decimal mark"
	if grouped {
		role = "a thousands separator"
	}
	example := fmt.Sprintf("%s in %s was read as %s, with %s", text, f.Name, trace.Format(parseNumber(text, f.mark).value()), role)
	*gs = append(*gs, guessedMark{example: example, reason: reason, mark: f.mark, grouped: grouped, likely: likely})
}

// grouped returns the first doubtful cell that has thousands separators under the mark, or -1.
func (s survey) grouped(mark byte) int {
	if mark == ',' {
		return s.doubtful[0]
	}
	return s.doubtful[1]
}

// againstCustom refuses to take a mark for a thousands separator on no evidence but the delimiter.
func (f *Field) againstCustom(s survey) error {
	i := s.grouped(f.mark)
	if i < 0 {
		return nil
	}
	text := f.root.inner.text(i)
	return f.itemErrorf(i, "%s could be %s or %s; save the file with decimal points, commas between cells and no thousands separators",
		text, trace.Format(parseNumber(text, '.').value()), trace.Format(parseNumber(text, ',').value()))
}

// strayMark finds a number that needs the other decimal mark.
func (f *Field) strayMark(s survey) error {
	if f.mark == '.' && s.commas == 0 || f.mark == ',' && s.points == 0 {
		return nil
	}
	for i := range f.root.inner.len() {
		if text := f.root.inner.text(i); isNumber(text) && !parseNumber(text, f.mark).ok {
			return f.itemErrorf(i, "%q does not have the same decimal mark as the other numbers of its column, which have %s", text, markName(f.mark))
		}
	}
	return nil
}

// strayWord explains a cell of text where there should probably be none.
func (f *Field) strayWord(s survey) error {
	text := f.root.inner.text(s.firstWord)
	switch bare := strings.Trim(text, "%$€£¥ \u00a0"); {
	case isNumber(bare):
		return f.itemErrorf(s.firstWord, "%q is a number with a unit; format the column as plain numbers", text)
	case s.numbers >= s.words:
		return f.itemErrorf(s.firstWord, "%q is not a number, as others in its column are; leave the cell empty if the value is missing", text)
	case s.truths >= s.words:
		return f.itemErrorf(s.firstWord, "%q is neither true nor false, as others in its column are", text)
	}
	return nil
}
