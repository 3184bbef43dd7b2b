package syntax

import "fmt"

// Error is a fault in source text or in a source trace.
type Error struct {
	Pos Pos
	Msg string
	// Incomplete says that the text ended too soon, so that more input might complete it.
	Incomplete bool

	guess string // the end of Msg, if that only guesses at the cause
}

// Errorf returns an error at pos.
func Errorf(pos Pos, format string, args ...any) *Error {
	return &Error{Pos: pos, Msg: fmt.Sprintf(format, args...)}
}

// Error gives the place and the message, then the source line.
func (e *Error) Error() string {
	if !e.Pos.Known() {
		return e.Msg
	}
	return fmt.Sprintf("%s: %s\n%s", e.Pos, e.Msg, e.Pos.Excerpt())
}

// Catch hands over an *Error with which a recursive descent has panicked, and lets any other
// panic go on. It must be deferred directly.
func Catch(handle func(*Error)) {
	switch fault := recover().(type) {
	case nil:
	case *Error:
		handle(fault)
	default:
		panic(fault)
	}
}
