package explorer

import (
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

// P(burglary | alarm) = 0.0855 / 0.144 = 0.59375.
const alarm = `model = () ~> {
  earthquake = flip(0.1);
  burglary = flip(0.1);
  alarm = flip(if (burglary) { if (earthquake) 0.9 else 0.85 } else { if (earthquake) 0.2 else 0.05 });
  calls = flip(if (alarm) 0.8 else 0);
};`

// A site is an explorer that a test has started on a file of its own.
type site struct {
	*testing.T
	url, path string
}

func serve(t *testing.T, source string) site {
	s := site{T: t, path: filepath.Join(t.TempDir(), "house.mp")}
	s.save(source)
	return serveFile(t, s.path)
}

func serveFile(t *testing.T, path string) site {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	e := New(t.Context(), func(ctx context.Context, s *session.Session) error { return s.Load(ctx, path) }, path)
	stopped := make(chan error)
	go func() { stopped <- e.Serve(t.Context(), listener) }()
	t.Cleanup(func() { require.NoError(t, <-stopped) })
	return site{t, "http://" + listener.Addr().String(), path}
}

func (s site) save(source string) { require.NoError(s, os.WriteFile(s.path, []byte(source), 0o600)) }

// get takes headers as a name and a value in turn.
func (s site) get(path string, headers ...string) (status int, body string) {
	request, err := http.NewRequestWithContext(s.Context(), http.MethodGet, s.url+path, nil)
	require.NoError(s, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	if host := request.Header.Get("Host"); host != "" {
		request.Host = host
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(s, err)
	content, err := io.ReadAll(response.Body)
	require.NoError(s, err)
	require.NoError(s, response.Body.Close())
	return response.StatusCode, string(content)
}

func (s site) answer(query string) (a answer) {
	status, body := s.get("/api/answer/1?" + query)
	require.Equal(s, http.StatusOK, status, body)
	require.NoError(s, json.Unmarshal([]byte(body), &a))
	return a
}

func TestObservingDiffersFromDoing(t *testing.T) {
	s := serve(t, alarm)
	seen, done := s.answer("observe=alarm=true"), s.answer("do=alarm=true")
	assert.InDeltaSlice(t, []float64{0.40625, 0.59375}, seen.Marginals[1].Shares, 1e-12)
	assert.InDeltaSlice(t, []float64{0.9, 0.1}, done.Marginals[1].Shares, 1e-12)
	assert.Equal(t, []bool{false, false, false}, seen.Cut)
	assert.Equal(t, []bool{true, true, false}, done.Cut)
}

func TestValuesAreNeverCode(t *testing.T) {
	s := serve(t, "model = () ~> { x = normal(0, 1); `a=b` = flip(); xs = replicate(2, flip) };")
	assert.Equal(t, []string{"1.5"}, s.answer("do=x=1.5").Marginals[0].Summary)
	assert.InDeltaSlice(t, []float64{0, 1}, s.answer("do=a=b=true").Marginals[1].Shares, 1e-9)
	for setting, want := range map[string]string{
		"x=1 + 1":    "x takes a number",
		"x=NaN":      "x takes a number",
		"a=b=flip()": "has no state flip()",
		"xs=[true]":  "not a single value",
		"y=1":        "does not set a variable",
		"":           "does not set a variable",
	} {
		status, body := s.get("/api/answer/1?do=" + url.QueryEscape(setting))
		assert.Equal(t, http.StatusUnprocessableEntity, status, setting)
		assert.Contains(t, body, want)
	}
}

func TestOnlyItsOwnPageIsAnswered(t *testing.T) {
	s := serve(t, alarm)
	for _, c := range []struct {
		want    int
		path    string
		headers []string
	}{
		{http.StatusOK, "/api/model", []string{"Origin", s.url, "Sec-Fetch-Site", "same-origin"}},
		{http.StatusOK, "/api/model", []string{"Host", "localhost:8000"}}, // as through a tunnel
		{http.StatusOK, "/", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate"}},
		{http.StatusForbidden, "/", []string{"Host", "example.test"}},
		{http.StatusForbidden, "/api/model", []string{"Host", "localhost.example.test:80"}},
		{http.StatusForbidden, "/api/model", []string{"Origin", "http://example.test"}},
		{http.StatusForbidden, "/api/model", []string{"Origin", "null"}},
		{http.StatusForbidden, "/api/model", []string{"Sec-Fetch-Site", "same-site"}},
		{http.StatusForbidden, "/api/model", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate"}},
		{http.StatusNotFound, "/house.mp", nil},
	} {
		status, _ := s.get(c.path, c.headers...)
		assert.Equal(t, c.want, status, c)
	}
}

func TestSavingEndsAnEndlessLoad(t *testing.T) {
	t.Chdir(t.TempDir())
	s := serve(t, `save_trace(trace = {{ }}, path = "started"); spin = () -> spin(); spin();`)
	require.Eventually(t, func() bool { _, err := os.Stat("started"); return err == nil }, time.Minute, 10*time.Millisecond)
	s.save(alarm)
	require.Eventually(t, func() bool {
		status, _ := s.get("/api/model")
		return status == http.StatusOK
	}, time.Minute, 10*time.Millisecond)
	_, body := s.get("/api/answer/1")
	assert.Contains(t, body, "the file has changed")
}

func TestAnExampleOpensWithItsData(t *testing.T) {
	if testing.Short() {
		t.Skip("under the race detector its sampling can outlast the explorer's time limit")
	}
	status, body := serveFile(t, "pumps").get("/api/model")
	assert.Equal(t, http.StatusOK, status, body)
	assert.Contains(t, body, "data pumps.csv")
}
