package text

import (
	"context"
)

type heldKey struct{}

// WithFiles returns a context in which these paths have these contents, whatever is on the disk.
// It is for files that came from a web page.
func WithFiles(ctx context.Context, files map[string][]byte) context.Context {
	return context.WithValue(ctx, heldKey{}, files)
}

// ReadBytesIn is [ReadBytes] that heeds [WithFiles].
func ReadBytesIn(ctx context.Context, path string) ([]byte, error) {
	files, _ := ctx.Value(heldKey{}).(map[string][]byte)
	if data, ok := files[path]; ok {
		return data, nil
	}
	return ReadBytes(path)
}
