package learn_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/learn"
)

// The time is that of a step.
func BenchmarkAutoencoder(b *testing.B) {
	source, err := os.ReadFile("../bench/models/autoencoder.mp")
	require.NoError(b, err)
	for _, hidden := range []int{32, 128, 512} {
		b.Run(fmt.Sprint(hidden), func(b *testing.B) {
			model, guide := load(b, fmt.Sprintf(`%s
				data = bernoulli(0.3 + zeros([1800, 64])); (m, g) = (model, guide);
				model = () ~> m(data, %d, 100); guide = () ~> g(data, %[2]d, 100);`, source, hidden), nil)
			b.ResetTimer()
			_, err := learn.Train(b.Context(), model, learn.Options{Guide: guide, Steps: b.N})
			require.NoError(b, err)
		})
	}
}

func BenchmarkLessons(b *testing.B) {
	for _, l := range lessons() {
		b.Run(l.name, func(b *testing.B) {
			model, guide := load(b, l.source, l.observe)
			for b.Loop() {
				_, err := learn.Train(b.Context(), model, learn.Options{Guide: guide, Loss: l.loss, Particles: l.particles})
				require.NoError(b, err)
			}
		})
	}
}
