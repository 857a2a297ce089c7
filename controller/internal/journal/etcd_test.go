package journal

import (
	"context"
	"errors"
	"net"
	"os/exec"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
)

func freeURL() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return "http://" + listener.Addr().String()
}

func startEtcd(t *testing.T) (url string) {
	url, peer := freeURL(), freeURL()
	cmd := exec.CommandContext(t.Context(), testenv.Path(t, "etcd"), "--data-dir", t.TempDir(),
		"--listen-client-urls", url, "--advertise-client-urls", url,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context kills it
	return url
}

// campaign keeps trying, as a controller does, since etcd may still be starting.
func campaign(t *testing.T, url, prefix, name string, standby func(string)) *Leader {
	e := must(DialEtcd(EtcdOptions{URLs: []string{url}, Prefix: prefix, Name: name, Lease: time.Minute}))
	t.Cleanup(func() { _ = e.Close() })
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for {
		if leader, err := e.Campaign(ctx, standby); err == nil {
			return leader
		} else if ctx.Err() != nil {
			panic(err)
		}
	}
}

func TestEtcd(t *testing.T) {
	url := startEtcd(t)
	alone := func(holder string) { t.Errorf("%s leads already", holder) }
	first := campaign(t, url, "/net", "first", alone)
	roundTrip(t, first.Load)
	j := must(first.Load())

	if other := campaign(t, url, "/net2", "other", alone); len(must(other.Load()).Records()) != 0 {
		t.Error("two prefixes share a journal")
	}

	holder, elected := make(chan string, 10), make(chan *Leader)
	go func() { elected <- campaign(t, url, "/net", "second", func(name string) { holder <- name }) }()
	if name := <-holder; name != "first" {
		t.Errorf("the standby takes %q for the leader", name)
	}
	// The lease ends behind the leader's back, as it does while a process is paused.
	must(first.client.Revoke(t.Context(), first.session.Lease()))
	second := <-elected
	if second.Generation <= first.Generation {
		t.Errorf("generation %d follows %d", second.Generation, first.Generation)
	}
	if err := j.Save(update(j, 3, api.Waiting, []byte("late"))); !errors.Is(err, ErrDeposed) {
		t.Errorf("a deposed leader's write: %v", err)
	}
	if records := must(second.Load()).Records(); len(records) != 2 || records[1].Round != 2 {
		t.Errorf("the new leader finds %+v", records)
	}
}
