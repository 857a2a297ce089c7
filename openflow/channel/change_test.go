package channel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

func addedFlow(m wire.Message) *flow.Flow {
	if _, inner, ok := m.BundleAdd(); ok {
		m = inner
	}
	mod, _ := new(wire.Decoder).Mod(m)
	return mod.Flow
}

// TestCommitsOnlyAWholeBundle plays each way in which a switch may end up with part of one.
func TestCommitsOnlyAWholeBundle(t *testing.T) {
	for want, misbehave := range map[string]func(m wire.Message, cancel func()) []byte{
		"rejected the flow priority=1999,": func(m wire.Message, _ func()) []byte {
			if f := addedFlow(m); f != nil && f.Priority == 1999 {
				return wire.AppendFault(nil, m.XID, wire.FlowDenied, nil)
			}
			return nil
		},
		"may have expired": func(m wire.Message, _ func()) []byte {
			if f := addedFlow(m); f != nil && f.Priority == 1000 {
				time.Sleep(11 * time.Second)
			}
			return nil
		},
		"ignored the bundle": func(m wire.Message, _ func()) []byte {
			if m.Type == wire.TypeExperimenter {
				return []byte{}
			}
			return nil
		},
		"context canceled": func(m wire.Message, cancel func()) []byte {
			if isControl(m, wire.BundleClose) {
				cancel()
			}
			return nil
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			c, p := connected(t, Options{})
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			discarded := make(chan bool, maxStagings)
			p.serve(func(m wire.Message) []byte {
				if isControl(m, wire.BundleCommit) || isControl(m, wire.BundleDiscard) {
					discarded <- isControl(m, wire.BundleDiscard)
				}
				return misbehave(m, cancel)
			})
			err := c.Commit(ctx, additions(2000), flow.Table{})
			if says(t, err, want); errors.Is(err, ErrUnknownOutcome) || !<-discarded {
				t.Errorf("%s: the bundle was not discarded: %v", want, err)
			}
		})
	}
}

func TestABundleThatLayIdleIsSentAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, p := connected(t, Options{})
		closes := 0
		p.serve(func(m wire.Message) []byte {
			if isControl(m, wire.BundleClose) {
				closes++
			}
			if isControl(m, wire.BundleClose) && closes == 1 {
				time.Sleep(11 * time.Second)
			}
			return nil
		})
		if err := c.Commit(t.Context(), additions(3), flow.Table{}); err != nil || closes != 2 {
			t.Errorf("got %v after %d bundles", err, closes)
		}
	})
}

func TestOutcomeOfACommit(t *testing.T) {
	for _, c := range []struct {
		name    string
		answer  func(p *peer, xid uint32) []byte
		unknown bool
	}{
		{"refused", func(_ *peer, xid uint32) []byte { return wire.AppendFault(nil, xid, wire.BundleFailed, nil) }, false},
		{"hung up", func(p *peer, _ uint32) []byte { _ = p.Close(); return nil }, true},
		{"not answered", func(*peer, uint32) []byte { return []byte{} }, true},
		{"stalled", func(*peer, uint32) []byte { time.Sleep(patience); return nil }, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			conn, p := connected(t, Options{})
			p.serve(func(m wire.Message) []byte {
				if isControl(m, wire.BundleCommit) {
					return c.answer(p, m.XID)
				}
				return nil
			})
			if err := conn.Commit(t.Context(), additions(3), flow.Table{}); err == nil || errors.Is(err, ErrUnknownOutcome) != c.unknown {
				t.Errorf("%s: got %v", c.name, err)
			}
			time.Sleep(patience)
		})
	}
}

func TestEachErrorReachesItsOwnCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, p := connected(t, Options{})
		c.nextXID = 1<<32 - 40 // they wrap on the way
		p.serve(func(m wire.Message) []byte {
			if f := addedFlow(m); f != nil && f.Priority%2 == 1 {
				return wire.AppendFault(nil, m.XID, wire.TableFull, nil)
			}
			return nil
		})
		var calls sync.WaitGroup
		for _, f := range additions(50).Add {
			calls.Go(func() {
				err := c.Commit(t.Context(), flow.Change{Add: []flow.Flow{{}, f}}, flow.Table{})
				if r, ok := errors.AsType[*Rejection](err); f.Priority%2 == 0 && err != nil || f.Priority%2 == 1 && (!ok || *r.Flow != f || !errors.Is(err, ErrTableFull)) {
					t.Errorf("%v: got %v", f, err)
				}
			})
		}
		calls.Wait()
	})
}

func TestSendStopsAtTheFirstError(t *testing.T) {
	for refused := range uint16(3) {
		synctest.Test(t, func(t *testing.T) {
			c, p := connected(t, Options{})
			p.serve(func(m wire.Message) []byte {
				if f := addedFlow(m); f != nil && f.Priority > refused {
					t.Errorf("%v was sent after an error", f)
				} else if f != nil && f.Priority == refused {
					return wire.AppendFault(nil, m.XID, wire.TableFull, nil)
				}
				return nil
			})
			if err := c.Send(t.Context(), additions(4), flow.Table{}); !errors.Is(err, ErrTableFull) || errors.Is(err, ErrUnknownOutcome) != (refused > 0) {
				t.Errorf("flow %d refused: got %v", refused, err)
			}
		})
	}
}

func TestAGroupExistsWhileItIsUsed(t *testing.T) {
	uses := func(id, used uint32) flow.Group {
		return flow.Group{ID: id, Buckets: []flow.Bucket{{WatchGroup: flow.GroupAny, Actions: []flow.Action{{Kind: flow.ToGroup, Arg: used}}}}}
	}
	change := flow.Change{
		Add: make([]flow.Flow, 1), Delete: make([]flow.Flow, 1),
		AddGroups: []flow.Group{uses(1, 2), {ID: 2}}, DeleteGroups: []flow.Group{{ID: 3}, uses(4, 3)},
	}
	var got []string
	for _, mod := range order(change, flow.Table{Groups: []flow.Group{{ID: 1}}}) {
		step := [...]string{"add", "delete", "add ", "modify ", "delete "}[mod.Op]
		if mod.Group != nil {
			step += fmt.Sprint(mod.Group.ID)
		}
		got = append(got, step)
	}
	if want := []string{"add 2", "modify 1", "delete", "add", "delete 4", "delete 3"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
