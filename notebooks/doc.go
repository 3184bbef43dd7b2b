// Package notebooks has no code. Its folder holds the lessons, and a test that runs them through Jupyter.
package notebooks
