package network

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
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
	switch {
	case !known:
		return n.WriteMetaprob(w)
	case strings.EqualFold(filepath.Ext(path), ".gz"):
		packed := gzip.NewWriter(w)
		return errors.Join(n.Write(packed, format), packed.Close())
	}
	return n.Write(w, format)
}
