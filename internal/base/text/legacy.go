package text

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode/utf32"
)

// DecodeForeign is Decode for files that other programs wrote. It also reads
// UTF-32, and takes bytes that are no Unicode for Windows-1252, which includes
// Latin-1. Since no file marks its code page, it reports that guess.
func DecodeForeign(data []byte) (decoded string, guessed bool, err error) {
	var from encoding.Encoding
	switch {
	case isUTF32(data):
		from = utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case bytes.IndexByte(data, 0) >= 0 || utf16Order(data[:min(len(data), 2)]) != nil:
	case utf8.Valid(data):
		if bytes.IndexByte(data, '\r') < 0 {
			return string(bytes.TrimPrefix(data, []byte("\uFEFF"))), false, nil
		}
	case !mostlyUTF8(data):
		from, guessed = charmap.Windows1252, true
	}
	if from != nil {
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return "", false, err
		}
	}
	decoded, err = Decode(data)
	return decoded, guessed, err
}

// DecodeForeignFile is DecodeForeign for contents that may be gzipped. Its errors start with the path.
func DecodeForeignFile(path string, data []byte) (decoded string, guessed bool, err error) {
	if data, err = Gunzip(data); err != nil {
		return "", false, fmt.Errorf("%s: %w", path, err)
	}
	if decoded, guessed, err = DecodeForeign(data); err != nil {
		return "", false, fmt.Errorf("%s:%w", path, err)
	}
	return decoded, guessed, nil
}

func isUTF32(data []byte) bool {
	return bytes.HasPrefix(data, []byte{0xFF, 0xFE, 0, 0}) || bytes.HasPrefix(data, []byte{0, 0, 0xFE, 0xFF})
}

// mostlyUTF8 tells UTF-8 with a damaged byte, which is an error, from a code page.
func mostlyUTF8(data []byte) bool {
	balance := 0
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size > 1 {
			balance++
		} else if r == utf8.RuneError {
			balance--
		}
		data = data[size:]
	}
	return balance >= 0
}
