package playground

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/atomicfile"
)

// manifest lists what was written to a folder, as sha256sum would, so that the next build can tell
// its own files from the user's.
const manifest = "playground.sha256"

func manifestLine(name string, content []byte) string {
	return fmt.Sprintf("%x  %s\n", sha256.Sum256(content), name)
}

// checkFolder refuses to replace a file that is not as an earlier build left it. It lists those that are.
func (s site) checkFolder(dir string) (own []string, err error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	listed, _ := os.ReadFile(filepath.Join(dir, manifest)) // without one, nothing there is ours
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(dir, entry.Name())
		_, wanted := s[strings.ToLower(name)] // some file systems ignore case
		if !wanted && !strings.Contains(string(listed), "  "+name+"\n") {
			continue
		}
		content, err := os.ReadFile(path)
		if err == nil && strings.Contains(string(listed), manifestLine(name, content)) {
			own = append(own, name)
		} else if wanted {
			return nil, fmt.Errorf("%s is not as the playground wrote it, and would be lost; move it, or choose another folder", path)
		}
	}
	return own, nil
}

func (s site) save(dir string) error {
	own, err := s.checkFolder(dir)
	if err != nil {
		return err
	} else if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	put := func(name string, content []byte) error {
		return atomicfile.Write(filepath.Join(dir, name), func(w io.Writer) error {
			_, err := w.Write(content)
			return err
		})
	}
	var listed []byte
	names := slices.Sorted(maps.Keys(s))
	for _, name := range names {
		listed = append(listed, manifestLine(name, s[name])...)
	}
	// Until all is written the manifest lists both builds, so that an interrupted one can be run again.
	before, _ := os.ReadFile(filepath.Join(dir, manifest))
	err = put(manifest, append(before, listed...))
	for _, name := range names {
		if err == nil {
			err = put(name, s[name])
		}
	}
	for _, name := range own {
		if _, wanted := s[name]; err == nil && !wanted {
			err = os.Remove(filepath.Join(dir, name))
		}
	}
	if err != nil {
		return err
	}
	return put(manifest, listed)
}
