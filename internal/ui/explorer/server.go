// Package explorer serves the page of `metaprob explore`: a model's graph with
// a distribution on every node, to observe and intervene on by clicking.
//
// The server only reads, and its engine is guarded: nothing in a request is run as source.
package explorer

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net"
	"net/http"
	"slices"
	"time"
)

//go:embed page/*.html page/*.css page/*.js
var page embed.FS

// Page returns the page's files, which the playground serves too.
func Page() fs.FS {
	files, _ := fs.Sub(page, "page") // the name is valid
	return files
}

// Serve answers on a loopback listener until the context ends.
func (e *Explorer) Serve(ctx context.Context, listener net.Listener) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go e.watch(ctx)
	server := &http.Server{
		Handler:           onlyOwnPage(e.routes()),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second,
	}
	context.AfterFunc(ctx, func() { _ = server.Close() }) // Serve reports the outcome
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (e *Explorer) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(Page()))
	mux.HandleFunc("GET /api/changes", e.sendChanges)
	mux.HandleFunc("POST /api/engine", e.answer)
	return mux
}

// answer sends the engine's messages as they come, one to a line.
func (e *Explorer) answer(w http.ResponseWriter, r *http.Request) {
	const largest = 256 << 20
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		http.Error(w, "send application/json", http.StatusUnsupportedMediaType) // which another site's form cannot
		return
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, largest))
	if err != nil {
		http.Error(w, err.Error(), http.StatusRequestEntityTooLarge)
		return
	}
	ctx, cancel := e.untilChange(r.Context())
	defer cancel()
	w.Header().Set("Content-Type", "application/x-ndjson")
	e.engine.Answer(ctx, body, func(message []byte) {
		_, _ = w.Write(append(message, '\n')) // these fail only if the page has gone, which ends ctx
		_ = http.NewResponseController(w).Flush()
	})
}

// sendChanges is a stream of server-sent events: one now, and one for each new version.
func (e *Explorer) sendChanges(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	for {
		latest := e.current()
		if _, err := fmt.Fprintf(w, "retry: 1000\ndata: %d\n\n", latest.number); err != nil {
			return
		}
		if http.NewResponseController(w).Flush() != nil {
			return
		}
		select {
		case <-latest.ctx.Done():
		case <-r.Context().Done():
			return
		}
	}
}

// onlyOwnPage refuses requests that another site makes through the user's
// browser: by Origin and Sec-Fetch-Site, and by Host where that site has
// pointed its own name at loopback. A link to the page itself works from anywhere.
func onlyOwnPage(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = r.Host
		}
		origin, site := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
		followedLink := r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Mode") == "navigate"
		if !slices.Contains([]string{"127.0.0.1", "localhost", "::1"}, host) ||
			origin != "" && origin != "http://"+r.Host ||
			!followedLink && !slices.Contains([]string{"", "none", "same-origin"}, site) {
			http.Error(w, "the explorer answers only its own page, at 127.0.0.1 or localhost", http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}
