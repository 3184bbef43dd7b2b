//go:build !purego

package vector

// inEachForm calls f for the plain form, and for the tuned one if the processor has it.
func inEachForm(f func(form string)) {
	was := tuned
	defer func() { tuned = was }()
	tuned = false
	if f("plain"); was {
		tuned = true
		f("avx2")
	}
}
