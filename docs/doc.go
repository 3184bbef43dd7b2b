// Package docs has no code. Its folder holds the manual, and a test that runs the manual's examples.
package docs
