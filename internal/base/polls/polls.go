// Package polls limits work by counting how often it looks at its context.
package polls

import (
	"context"
	"errors"
	"sync/atomic"
)

// ErrTooLong is the error of a context from Limit that has run out.
var ErrTooLong = errors.New("it takes far longer than expected")

// Limit gives a context that ends once its Err has been called so many times. The
// engines poll at fixed intervals of work, so unlike a deadline this limit gives the same
// outcome on every machine. Done does not heed it.
func Limit(ctx context.Context, polls int) context.Context {
	c := &limited{Context: ctx}
	c.left.Store(int64(polls))
	return c
}

type limited struct {
	context.Context
	left, suspended atomic.Int64
}

type limitedKey struct{}

// Suspend stops the count of any context from Limit that ctx comes from, until resume is called.
func Suspend(ctx context.Context) (resume func()) {
	c, ok := ctx.Value(limitedKey{}).(*limited)
	if !ok {
		return func() {}
	}
	c.suspended.Add(1)
	return func() { c.suspended.Add(-1) }
}

func (c *limited) Value(key any) any {
	if key == (limitedKey{}) {
		return c
	}
	return c.Context.Value(key)
}

func (c *limited) Err() error {
	err := c.Context.Err()
	if err == nil && c.suspended.Load() == 0 && c.left.Add(-1) < 0 {
		return ErrTooLong
	}
	return err
}
