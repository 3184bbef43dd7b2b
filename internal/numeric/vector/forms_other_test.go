//go:build !amd64 || purego

package vector

func inEachForm(f func(form string)) { f("plain") }
