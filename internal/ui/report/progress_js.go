package report

import "os"

// Progress shows nothing in a browser, which has no terminal. That keeps the bar's library, and net/http with it, out of the playground.
func Progress(*os.File) (update func(done, total int64), finish func()) { return nil, func() {} }
