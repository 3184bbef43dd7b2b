// Package notebooks holds the lessons, so that the explorer's page can offer them wherever it runs.
package notebooks

import (
	"embed"
	"io/fs"
)

//go:embed *.ipynb
var files embed.FS

// Files gives the notebooks of this folder.
func Files() fs.FS { return files }
