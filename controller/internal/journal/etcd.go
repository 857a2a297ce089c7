package journal

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
)

// ErrDeposed means that this controller no longer leads.
var ErrDeposed = errors.New("this controller's lease in etcd has ended")

const scanPage = 32 // keys, each up to chunkSize

// Leader is one controller's time in office.
type Leader struct {
	// Generation is greater than that of every earlier leader.
	Generation uint64

	*Etcd
	session  *concurrency.Session
	election *concurrency.Election
	writes   int64 // the version of the key that counts them

	lost         <-chan struct{}
	stopRenewing context.CancelFunc
}

// Campaign returns once this controller leads. Until then it tells standby,
// from any goroutine, who does.
func (e *Etcd) Campaign(ctx context.Context, standby func(holder string)) (*Leader, error) {
	l, err := e.campaign(ctx, standby)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e, withRemedy(err))
	}
	return l, nil
}

func (e *Etcd) campaign(ctx context.Context, standby func(holder string)) (*Leader, error) {
	if err := e.connect(); err != nil {
		return nil, err
	}
	seconds := int(math.Ceil(e.options.Lease.Seconds()))
	lease, err := e.client.Grant(ctx, int64(seconds))
	if err != nil {
		return nil, err
	}
	l := &Leader{Etcd: e}
	l.session, err = concurrency.NewSession(e.client, concurrency.WithLease(lease.ID), concurrency.WithTTL(seconds))
	if err != nil {
		return nil, err
	}
	renewing, stop := context.WithCancel(e.client.Ctx())
	l.lost, l.stopRenewing = renewing.Done(), stop
	go func() {
		defer stop()
		renew(renewing, e.client, lease.ID, time.Duration(lease.TTL)*time.Second)
	}()
	err = l.win(ctx, standby)
	for errors.Is(err, rpctypes.ErrNoLeader) { // it watched a member that is cut off, and keeps its place in the queue
		time.Sleep(retryPause)
		err = l.win(ctx, standby)
	}
	if err == nil {
		err = l.countWrites(ctx)
	}
	if err == nil {
		err = l.nextGeneration()
	}
	if err != nil {
		l.Resign()
		return nil, err
	}
	return l, nil
}

// win queues behind the controllers that came earlier. Election.Campaign does
// too, but when cancelled it waits without limit for an etcd that is away.
func (l *Leader) win(ctx context.Context, standby func(string)) error {
	ctx, cancel := context.WithCancel(etcd.WithRequireLeader(ctx))
	defer cancel()
	election := concurrency.NewElection(l.session, l.options.Prefix+"election")
	l.election = election
	won := make(chan error, 1)
	go func() { won <- election.Campaign(ctx, l.options.Name) }()
	var again <-chan time.Time
	for holders := election.Observe(ctx); ; {
		select {
		case err := <-won:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-l.Lost():
			return ErrDeposed
		case <-again:
			holders = election.Observe(ctx)
		case holder, ok := <-holders:
			if !ok {
				holders, again = nil, time.After(firstTimeout)
			} else if etcd.LeaseID(holder.Kvs[0].Lease) != l.session.Lease() {
				standby(string(holder.Kvs[0].Value))
			}
		}
	}
}

// nextGeneration is never behind the clock, so that switches accept the first
// leader of a rebuilt etcd too.
func (l *Leader) nextGeneration() error {
	const key = "generation"
	l.Generation = uint64(time.Now().UnixMilli())
	err := read(l, key, func(_ string, value []byte) error {
		last, err := strconv.ParseUint(string(value), 10, 64)
		l.Generation = max(l.Generation, last+1)
		return err
	})
	if err != nil {
		return err
	}
	return l.write([][]op{{put(key, strconv.AppendUint(nil, l.Generation, 10))}})
}

// Lost is closed when the lease has ended.
func (l *Leader) Lost() <-chan struct{} { return l.lost }

// Confirm returns nil if this controller still leads.
func (l *Leader) Confirm(ctx context.Context) error {
	// Without a read in it, one member would answer from what it last heard.
	answer, err := l.client.Txn(ctx).If(l.leads()).Then(etcd.OpGet(l.election.Key())).Commit()
	if err == nil && !answer.Succeeded {
		return ErrDeposed
	}
	return err
}

// Resign lets a standby take over at once.
func (l *Leader) Resign() {
	l.stopRenewing()
	_ = l.session.Close() // if this fails, the lease runs out
}

// Load reads the whole journal, and checks it.
func (l *Leader) Load() (*Journal, error) { return load(l) }

func (l *Leader) root() string { return l.options.Prefix + "journal/" }

func (l *Leader) scan(prefix string, visit func(string, []byte) error) error {
	from := l.root() + prefix
	end := etcd.GetPrefixRangeEnd(from)
	for {
		page, err := l.client.Txn(context.Background()).If(l.leads()).Then(etcd.OpGet(from, etcd.WithRange(end), etcd.WithLimit(scanPage))).Commit()
		if err != nil {
			return fmt.Errorf("%s: %w", l, withRemedy(err))
		} else if !page.Succeeded { // and the pages would not fit together
			return ErrDeposed
		}
		found := page.Responses[0].GetResponseRange()
		for _, kv := range found.Kvs {
			if err := visit(strings.TrimPrefix(string(kv.Key), l.root()), kv.Value); err != nil {
				return err
			}
			from = string(kv.Key) + "\x00"
		}
		if !found.More {
			return nil
		}
	}
}

func (l *Leader) leads() etcd.Cmp {
	return etcd.Compare(etcd.CreateRevision(l.election.Key()), "=", l.election.Rev())
}

func (l *Leader) write(batches [][]op) error {
	for _, batch := range batches {
		ops := make([]etcd.Op, len(batch))
		for i, o := range batch {
			if ops[i] = etcd.OpPut(l.root()+o.key, string(o.value)); o.value == nil {
				ops[i] = etcd.OpDelete(l.root()+o.key, etcd.WithPrefix())
			}
		}
		if err := l.commit(ops); err != nil {
			return withRemedy(err)
		}
	}
	return nil
}

func (l *Leader) writesKey() string { return l.options.Prefix + "writes" }

func (l *Leader) countWrites(ctx context.Context) error {
	found, err := l.client.Get(ctx, l.writesKey())
	if err == nil && len(found.Kvs) > 0 {
		l.writes = found.Kvs[0].Version
	}
	return err
}

// commit takes effect once, and before the next, however often it is sent: a
// frozen member may pass on an early try long after a later one has succeeded.
func (l *Leader) commit(ops []etcd.Op) error {
	written := func(times int64) etcd.Cmp { return etcd.Compare(etcd.Version(l.writesKey()), "=", times) }
	answer, err := l.client.Txn(context.Background()).
		If(l.leads(), written(l.writes)).
		Then(append(ops, etcd.OpPut(l.writesKey(), ""))...).
		Else(etcd.OpTxn([]etcd.Cmp{l.leads(), written(l.writes + 1)}, nil, nil)).
		Commit()
	if err != nil {
		return err
	}
	if !answer.Succeeded && !answer.Responses[0].GetResponseTxn().Succeeded {
		return ErrDeposed
	}
	l.writes++
	return nil
}
