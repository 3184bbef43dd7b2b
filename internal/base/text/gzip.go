package text

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

// maxUnpacked stops a small file from unpacking into all of memory.
const maxUnpacked = 512 << 20

// Gunzip unpacks data if it starts as a gzip file does, and otherwise returns it.
func Gunzip(data []byte) ([]byte, error) {
	if !bytes.HasPrefix(data, []byte{0x1F, 0x8B}) {
		return data, nil
	}
	var unpacked bytes.Buffer
	reader, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		// The last four bytes claim the size; deflate shrinks at most about 1000 times.
		claimed := int64(binary.LittleEndian.Uint32(data[len(data)-4:]))
		unpacked.Grow(int(min(claimed, 1000*int64(len(data)), maxUnpacked/8)) + bytes.MinRead)
		_, err = unpacked.ReadFrom(io.LimitReader(reader, maxUnpacked+1))
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("the gzip file is damaged or cut short (%w)", err)
	case unpacked.Len() > maxUnpacked:
		return nil, fmt.Errorf("the gzip file unpacks to more than %d MiB", maxUnpacked>>20)
	}
	return unpacked.Bytes(), nil
}

// Ending gives a path's ending in lower case, past any ".gz".
func Ending(path string) string {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz"))
}

// WritePacked calls write on w, through gzip if the path that w is for ends in ".gz".
func WritePacked(w io.Writer, path string, write func(io.Writer) error) error {
	if !strings.EqualFold(filepath.Ext(path), ".gz") {
		return write(w)
	}
	packed := gzip.NewWriter(w)
	return errors.Join(write(packed), packed.Close())
}
