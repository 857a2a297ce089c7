// Package released checks the promises made to users of the released commit,
// 5f4b585: its Go API, flags, routes and metrics remain, and what it stored
// still opens. Everything in testdata was written by that commit or from it,
// and is never edited.
package released
