package network

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/encoding/charmap"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// Read parses and checks the contents of the network file at path. The contents, which
// may be gzipped, give the format where they can, and otherwise the ending does.
func Read(path string, data []byte) (*Network, error) {
	data, err := text.Gunzip(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	source, err := Decode(data)
	format, sniffed := sniff(source)
	if u, ok := unreadByEnding(path); ok && (!sniffed || format == XMLBIF) {
		return nil, u.refuse(path)
	}
	if err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	if !sniffed {
		if u, ok := unreadBySignature(source); ok {
			return nil, u.refuse(path)
		}
		format, _ = FormatOf(path)
	}
	read := map[Format]func(*syntax.File, string) (*declarations, error){
		BIF: readBIF, XMLBIF: readXML, Hugin: readHugin, XDSL: readXML, Netica: readNetica,
	}[format]
	if read == nil {
		return nil, fmt.Errorf("%s: a network file ends in .bif, .xmlbif, .xml, .net, .xdsl or .dne", path)
	}
	file := &syntax.File{Name: path, Text: source}
	found, err := read(file, source)
	if err != nil {
		return nil, err
	}
	if found.orderGuessed {
		found.checkOrder()
	}
	return build(file, found)
}

// checkOrder takes tables to have the child's state changing fastest, if only that makes distributions of them.
// Some tools write the tags of XMLBIF 0.2 around the tables of 0.3.
func (d *declarations) checkOrder() {
	widths := map[string]int{}
	for _, v := range d.variables {
		widths[v.name.text] = len(v.states)
	}
	misfit := func(childSlowest bool) (string, bool) {
		for _, table := range d.tables {
			width := widths[table.child.text]
			if table.flat == nil || table.fill != nil || width == 0 || len(table.flat.values)%width != 0 {
				continue
			}
			for row := range slices.Chunk(inRows(table.flat.values, width, childSlowest), width) {
				if SettleRow(slices.Clone(row), width) != "" {
					return table.child.text, true
				}
			}
		}
		return "", false
	}
	variable, bad := misfit(true)
	if _, alsoBad := misfit(false); bad && !alsoBad {
		d.remark(laterOrder, variable)
		for _, table := range d.tables {
			if table.flat != nil {
				table.flat.childSlowest = false
			}
		}
	}
}

// Decode gives the text of a file. It honours the code page that an XML declaration names, unless the bytes
// are plainly Unicode: editors change a file's encoding but not its first line.
func Decode(data []byte) (string, error) {
	source, guessed, err := text.DecodeForeign(data)
	if err != nil || !guessed {
		return source, err
	}
	declaration, _, _ := bytes.Cut(data, []byte("?>"))
	_, rest, declared := bytes.Cut(declaration, []byte("encoding"))
	fields := bytes.FieldsFunc(rest, func(r rune) bool { return strings.ContainsRune(`="' `, r) })
	if !declared || len(fields) == 0 || !bytes.HasPrefix(data, []byte("<?xml")) {
		return source, nil
	}
	name := squeeze(string(fields[0]))
	if name == "usascii" || name == "ascii" || name == "iso88591" || strings.HasPrefix(name, "utf") {
		return source, nil
	}
	for _, page := range charmap.All {
		if squeeze(fmt.Sprint(page)) == name {
			if data, err = page.NewDecoder().Bytes(data); err != nil {
				return "", err
			}
			return text.Decode(data)
		}
	}
	return "", fmt.Errorf("1:1: the encoding %q is not known; save the file as UTF-8", fields[0])
}

// squeeze makes "ISO-8859-2" and "ISO 8859-2" one name.
func squeeze(name string) string {
	return strings.NewReplacer("-", "", " ", "", "_", "").Replace(strings.ToLower(name))
}

func errorAt(file *syntax.File, offset int, format string, args ...any) error {
	if file == nil {
		return fmt.Errorf(format, args...)
	}
	return syntax.Errorf(syntax.Pos{File: file, Offset: min(offset, len(file.Text))}, format, args...)
}
