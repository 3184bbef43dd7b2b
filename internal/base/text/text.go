// Package text turns the bytes of a file into text, however an editor saved it.
package text

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Error is a place where the bytes are not text. Its message starts "line:column: ".
type Error struct {
	Line, Column int
	Problem      string
}

func (e *Error) Error() string {
	return fmt.Sprintf("%d:%d: %s; save the file as UTF-8 text", e.Line, e.Column, e.Problem)
}

var (
	errZeroByte      = errors.New("found a zero byte, so this is not a text file")
	errHalfCharacter = errors.New("found half of a UTF-16 character")
)

func badByte(b byte) string { return fmt.Sprintf("byte 0x%02X is not valid UTF-8", b) }

// errorAfter reports a problem that follows the text read so far.
func errorAfter(read, problem string) error {
	read = unixLines(read)
	lastLine := read[strings.LastIndexByte(read, '\n')+1:]
	return &Error{Line: strings.Count(read, "\n") + 1, Column: utf8.RuneCountInString(lastLine) + 1, Problem: problem}
}

// ReadFile reads and decodes a file. Its errors name the file.
func ReadFile(path string) (string, error) { return ReadFileIn(context.Background(), path) }

// ReadFileIn is [ReadFile] that reads as [ReadBytesIn] does.
func ReadFileIn(ctx context.Context, path string) (string, error) {
	data, err := ReadBytesIn(ctx, path)
	if err != nil {
		return "", err
	}
	decoded, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s:%w", path, err)
	}
	return decoded, nil
}

// ReadBytes reads a file that may not be text, with an error in a user's terms.
func ReadBytes(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	return data, ReadError(err)
}

// SameFile reports whether two paths lead to one file that exists.
func SameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

// ReadError puts a failure to open or read a file in a user's terms. It leaves other errors alone.
func ReadError(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot read %s: %w", failed.Path, failed.Err)
	}
	return err
}

// Decode reads UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with "\n".
// Anything else is an *Error.
func Decode(data []byte) (string, error) {
	decoded := string(data)
	if order := utf16Order(data); order != nil {
		converted, used := appendUTF16(nil, data, order)
		if decoded = string(converted); used < len(data) {
			return "", errorAfter(strings.TrimPrefix(decoded, "\uFEFF"), errHalfCharacter.Error())
		}
	}
	decoded = strings.TrimPrefix(decoded, "\uFEFF")
	for i, r := range decoded {
		switch {
		case r == 0:
			return "", errorAfter(decoded[:i], errZeroByte.Error())
		case r == utf8.RuneError && !strings.HasPrefix(decoded[i:], "\uFFFD"):
			return "", errorAfter(decoded[:i], badByte(decoded[i]))
		}
	}
	return unixLines(decoded), nil
}

func unixLines(s string) string {
	return strings.ReplaceAll(strings.ReplaceAll(s, "\r\n", "\n"), "\r", "\n")
}

// utf16Order returns the byte order if data is UTF-16, else nil. With no mark it goes by the zero bytes that
// ASCII characters leave on one side of each pair.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}):
		return binary.BigEndian
	}
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	enough := len(data) / 8 // a quarter of the characters
	switch {
	case zeros[1] > enough && zeros[1] > 4*zeros[0]:
		return binary.LittleEndian
	case zeros[0] > enough && zeros[0] > 4*zeros[1]:
		return binary.BigEndian
	}
	return nil
}

// appendUTF16 decodes up to the end of data, or to a character that is cut short or lacks its other half.
func appendUTF16(decoded, data []byte, order binary.ByteOrder) (_ []byte, used int) {
	for used+2 <= len(data) {
		r, size := rune(order.Uint16(data[used:])), 2
		if utf16.IsSurrogate(r) {
			if size = 4; used+size > len(data) {
				break
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data[used+2:]))); r == utf8.RuneError {
				break
			}
		}
		decoded, used = utf8.AppendRune(decoded, r), used+size
	}
	return decoded, used
}
