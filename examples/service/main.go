// Service answers questions about one model over HTTP, from a query that is compiled once.
//
//	go run ./examples/service examples/alarm.mp
//	curl -d '{"observe": {"john_calls": true}, "ask": ["burglary"]}' -H 'Content-Type: application/json' localhost:8080
//
// It has no authentication, so it listens on this machine alone unless -address says otherwise.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"log"
	"mime"
	"net/http"
	"time"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

const (
	defaultAddress = "127.0.0.1:8080"
	largestRequest = 1 << 20
	longestQuery   = 10 * time.Second
)

func main() {
	address := flag.String("address", defaultAddress, "where to listen")
	data := flag.String("data", "", "a file of the model's inputs")
	if flag.Parse(); flag.NArg() != 1 {
		log.Fatal("usage: service [-address HOST:PORT] [-data FILE] MODEL")
	}
	handler, err := newService(context.Background(), flag.Arg(0), *data)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("listening on %s", *address)
	log.Fatal((&http.Server{Addr: *address, Handler: handler, ReadTimeout: longestQuery}).ListenAndServe())
}

// A request is the part of a question that a client may choose.
type request struct {
	Observe, Do map[string]json.RawMessage
	Ask         []string
	Seed        uint64
}

func newService(ctx context.Context, path, data string) (http.Handler, error) {
	model, err := metaprob.Load(ctx, path)
	if err != nil {
		return nil, err
	}
	compiled, err := model.Compile(ctx, metaprob.Query{Data: data})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /{$}", func(w http.ResponseWriter, r *http.Request) {
		status, reply := answer(compiled, w, r)
		if err, failed := reply.(error); failed {
			reply = map[string]string{"error": err.Error()}
		}
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(reply) // it fails only if the client has gone
	})
	return mux, nil
}

// answer gives a posterior or an error. Each request calls it on its own goroutine.
func answer(compiled *metaprob.Compiled, w http.ResponseWriter, r *http.Request) (status int, reply any) {
	// A web page cannot send this type to another site unasked.
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		return http.StatusUnsupportedMediaType, errors.New("send the question as application/json")
	}
	var q request
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, largestRequest))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&q); err != nil {
		return http.StatusBadRequest, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), longestQuery)
	defer cancel()
	posterior, err := compiled.Infer(ctx, metaprob.Query{Observe: values(q.Observe), Do: values(q.Do), Ask: q.Ask, Options: infer.Options{Seed: q.Seed}})
	if err != nil {
		return http.StatusUnprocessableEntity, err
	}
	return http.StatusOK, posterior
}

// values reads JSON's numbers, booleans, strings and lists as the literals that they also are in
// Metaprob. That keeps 3 a whole number, and lets null be refused.
func values(given map[string]json.RawMessage) metaprob.Values {
	all := metaprob.Values{}
	for name, text := range given {
		var word *string
		if err := json.Unmarshal(text, &word); err != nil {
			all[name] = metaprob.Text(text)
		} else if all[name] = nil; word != nil {
			all[name] = *word
		}
	}
	return all
}
