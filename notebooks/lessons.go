// Package notebooks holds the lessons, so that the explorer's page can offer them wherever it runs.
package notebooks

import "embed"

// Files has the notebooks of this folder.
//
//go:embed *.ipynb
var Files embed.FS
