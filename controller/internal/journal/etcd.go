package journal

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	etcd "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
	"go.uber.org/zap"
)

// ErrDeposed means that this controller no longer leads.
var ErrDeposed = errors.New("this controller's lease in etcd has ended")

const (
	etcdTimeout = 5 * time.Second
	scanPage    = 32 // keys, each up to chunkSize
)

// EtcdOptions say where a group of controllers meets.
type EtcdOptions struct {
	URLs   []string
	TLS    *tls.Config // nil for none
	Prefix string      // of every key
	Name   string      // of this controller
	Lease  time.Duration
}

// Etcd is a connection to etcd. It lasts through outages.
type Etcd struct {
	options EtcdOptions
	client  *etcd.Client
}

// DialEtcd does not wait for etcd to answer.
func DialEtcd(options EtcdOptions) (*Etcd, error) {
	client, err := etcd.New(etcd.Config{
		Endpoints: options.URLs, TLS: options.TLS, Logger: zap.NewNop(),
		DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: etcdTimeout,
	})
	options.Prefix = strings.TrimSuffix(options.Prefix, "/") + "/"
	e := &Etcd{options, client}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e, err)
	}
	return e, nil
}

// Close ends the connection.
func (e *Etcd) Close() error { return e.client.Close() }

func (e *Etcd) String() string {
	return fmt.Sprintf("etcd at %s under %s", strings.Join(e.options.URLs, ","), e.options.Prefix)
}

// Leader is one controller's time in office.
type Leader struct {
	// Generation is greater than that of every earlier leader.
	Generation uint64

	*Etcd
	session  *concurrency.Session
	election *concurrency.Election
}

// Campaign returns once this controller leads. Until then it tells standby,
// from any goroutine, who does.
func (e *Etcd) Campaign(ctx context.Context, standby func(holder string)) (*Leader, error) {
	seconds := int(math.Ceil(e.options.Lease.Seconds()))
	asking, cancel := context.WithTimeout(ctx, etcdTimeout)
	defer cancel()
	lease, err := e.client.Grant(asking, int64(seconds))
	if err != nil {
		return nil, fmt.Errorf("%s does not answer: %w", e, err)
	}
	l := &Leader{Etcd: e}
	if l.session, err = concurrency.NewSession(e.client, concurrency.WithLease(lease.ID), concurrency.WithTTL(seconds)); err != nil {
		return nil, fmt.Errorf("%s: %w", e, err)
	}
	l.election = concurrency.NewElection(l.session, e.options.Prefix+"election")
	if err = l.win(ctx, standby); err == nil {
		err = l.nextGeneration()
	}
	if err != nil {
		l.Resign()
		return nil, fmt.Errorf("%s: %w", e, err)
	}
	return l, nil
}

// win queues behind the controllers that came earlier. Election.Campaign does
// too, but when cancelled it waits without limit for an etcd that is away.
func (l *Leader) win(ctx context.Context, standby func(string)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	won := make(chan error, 1)
	go func() { won <- l.election.Campaign(ctx, l.options.Name) }()
	for holders := l.election.Observe(ctx); ; {
		select {
		case err := <-won:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-l.Lost():
			return ErrDeposed
		case holder, ok := <-holders:
			if !ok {
				holders = nil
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
func (l *Leader) Lost() <-chan struct{} { return l.session.Done() }

// Resign lets a standby take over at once.
func (l *Leader) Resign() { _ = l.session.Close() } // if this fails, the lease runs out

// Load reads the whole journal, and checks it.
func (l *Leader) Load() (*Journal, error) { return load(l) }

func (l *Leader) root() string { return l.options.Prefix + "journal/" }

func (l *Leader) scan(prefix string, visit func(string, []byte) error) error {
	from := l.root() + prefix
	end := etcd.GetPrefixRangeEnd(from)
	for {
		ctx, cancel := context.WithTimeout(context.Background(), etcdTimeout)
		page, err := l.client.Txn(ctx).If(l.leads()).Then(etcd.OpGet(from, etcd.WithRange(end), etcd.WithLimit(scanPage))).Commit()
		if cancel(); err != nil {
			return fmt.Errorf("%s does not answer: %w", l, err)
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
		ctx, cancel := context.WithTimeout(context.Background(), etcdTimeout)
		answer, err := l.client.Txn(ctx).If(l.leads()).Then(ops...).Commit()
		if cancel(); err != nil {
			return err
		} else if !answer.Succeeded {
			return ErrDeposed
		}
	}
	return nil
}
