package explorer

import (
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/ui/workbench"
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
	e := New(workbench.Watched{Model: path})
	stopped := make(chan error)
	go func() { stopped <- e.Serve(t.Context(), listener) }()
	t.Cleanup(func() { require.NoError(t, <-stopped) })
	return site{t, "http://" + listener.Addr().String(), path}
}

func (s site) save(source string) { require.NoError(s, os.WriteFile(s.path, []byte(source), 0o600)) }

// send posts a body, if there is one. It takes headers as a name and a value in turn.
func (s site) send(path, body string, headers ...string) (status int, reply string) {
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(s.Context(), method, s.url+path, strings.NewReader(body))
	require.NoError(s, err)
	request.Header.Set("Content-Type", "application/json")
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

// ask sends a request about the watched project, and returns the lines of the reply.
func (s site) ask(request map[string]any) string {
	var hello struct{ Result struct{ Project any } }
	_, reply := s.send("/api/engine", `{"op": "hello"}`)
	require.NoError(s, json.Unmarshal([]byte(reply), &hello))
	request["project"] = hello.Result.Project
	body, err := json.Marshal(request)
	require.NoError(s, err)
	_, reply = s.send("/api/engine", string(body))
	return reply
}

func TestTheWatchedFileIsAnswered(t *testing.T) {
	s := serve(t, alarm)
	seen := map[string]any{"op": "answer", "settings": []any{map[string]any{"verb": "observe", "name": "alarm", "value": "true"}}}
	assert.Contains(t, s.ask(seen), "true 59.4%")
	_, reply := s.send("/api/engine", `{"op": "open", "project": {"model": {"name": "house.mp", "text": "model = () ~> { a = flip() };"}}}`)
	assert.Contains(t, reply, "runs no source from the page")
}

func TestOnlyItsOwnPageIsAnswered(t *testing.T) {
	s := serve(t, alarm)
	for _, c := range []struct {
		want    int
		path    string
		headers []string
	}{
		{http.StatusOK, "/api/engine", []string{"Origin", s.url, "Sec-Fetch-Site", "same-origin"}},
		{http.StatusOK, "/api/engine", []string{"Host", "localhost:8000"}}, // as through a tunnel
		{http.StatusOK, "/", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate"}},
		{http.StatusForbidden, "/", []string{"Host", "example.test"}},
		{http.StatusForbidden, "/api/engine", []string{"Host", "localhost.example.test:80"}},
		{http.StatusForbidden, "/api/engine", []string{"Origin", "http://example.test"}},
		{http.StatusForbidden, "/api/engine", []string{"Origin", "null"}},
		{http.StatusForbidden, "/api/engine", []string{"Sec-Fetch-Site", "same-site"}},
		{http.StatusForbidden, "/api/engine", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate"}},
		{http.StatusUnsupportedMediaType, "/api/engine", []string{"Content-Type", "text/plain"}},
		{http.StatusNotFound, "/house.mp", nil},
	} {
		status, _ := s.send(c.path, map[string]string{"/api/engine": `{"op": "hello"}`}[c.path], c.headers...)
		assert.Equal(t, c.want, status, c)
	}
}

func TestSavingEndsAnEndlessLoad(t *testing.T) {
	t.Chdir(t.TempDir())
	s := serve(t, `save_trace(trace = {{ }}, path = "started"); spin = () -> spin(); spin();`)
	stopped := make(chan string)
	go func() { stopped <- s.ask(map[string]any{"op": "open"}) }()
	require.Eventually(t, func() bool { _, err := os.Stat("started"); return err == nil }, time.Minute, 10*time.Millisecond)
	s.save(alarm)
	assert.Contains(t, <-stopped, "the file has changed")
	assert.Contains(t, s.ask(map[string]any{"op": "open"}), `"name":"burglary"`)
}

func TestAnExampleOpensWithItsData(t *testing.T) {
	if testing.Short() {
		t.Skip("under the race detector its sampling can outlast the explorer's time limit")
	}
	assert.Contains(t, serveFile(t, "pumps").ask(map[string]any{"op": "open"}), "data pumps.csv")
}
