package main

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheServiceAnswersAndRefuses(t *testing.T) {
	assert.True(t, netip.MustParseAddrPort(defaultAddress).Addr().IsLoopback())
	service, err := newService(t.Context(), "../alarm.mp", "")
	require.NoError(t, err)
	post := func(body string) *httptest.ResponseRecorder {
		r, w := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body)), httptest.NewRecorder()
		r.Header.Set("Content-Type", "application/json")
		service.ServeHTTP(w, r)
		return w
	}
	for body, want := range map[string]float64{`{"observe": {"alarm": true}}`: 0.59375, `{"do": {"alarm": true}, "ask": ["burglary"]}`: 0.1} {
		var reply struct {
			Variables map[string]struct{ Probs map[string]float64 }
		}
		require.NoError(t, json.Unmarshal(post(body).Body.Bytes(), &reply))
		assert.InDelta(t, want, reply.Variables["burglary"].Probs["true"], 1e-12)
	}
	for body, says := range map[string]string{
		`{"observe": {"alarn": true}}`: "did you mean alarm",
		`{"observe": {"alarm": null}}`: "the value of alarm",
		`{"obsreve": {}}`:              "unknown field",
	} {
		w := post(body)
		assert.GreaterOrEqual(t, w.Code, http.StatusBadRequest)
		assert.Contains(t, w.Body.String(), says)
	}
}
