package workbench

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func BenchmarkAClickOnAlarm(b *testing.B) {
	data, err := os.ReadFile("../../../../shared/data/networks/alarm.bif.gz")
	if err != nil {
		b.Skip(err)
	}
	file, err := File{Name: "alarm.bif.gz", Bytes: data}.decoded()
	require.NoError(b, err)
	body, err := json.Marshal(object{"op": "answer", "project": Project{Model: file}, "settings": settings("observe BP=LOW")})
	require.NoError(b, err)
	engine, last := New(), []byte(nil)
	b.ReportAllocs()
	for b.Loop() {
		engine.Answer(b.Context(), body, func(message []byte) { last = message })
	}
	require.Contains(b, string(last), "method exact")
}
