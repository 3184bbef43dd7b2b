package network

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
)

// CheckOutput says why a network cannot be written to a file of that name, if it cannot.
func CheckOutput(path string) error {
	switch format, known := FormatOf(path); {
	case format == Netica:
		return errors.New("a .dne file can be read but not written; Netica opens .net files")
	case !known && !strings.EqualFold(filepath.Ext(path), ".mp"):
		return fmt.Errorf("cannot tell what to write to %s: end it in .mp, .bif, .xmlbif, .xml, .net or .xdsl", path)
	}
	return nil
}

// WriteAs writes the network as the ending of a path says: as Metaprob, or in a format, perhaps gzipped.
func (n *Network) WriteAs(w io.Writer, path string) error {
	if err := CheckOutput(path); err != nil {
		return err
	}
	format, known := FormatOf(path)
	if !known {
		return n.WriteMetaprob(w)
	}
	return text.WritePacked(w, path, func(w io.Writer) error { return n.Write(w, format) })
}
