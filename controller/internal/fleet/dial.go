package fleet

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/remote"
	"github.com/cutover-sdn/cutover/openflow/channel"
)

// redialPause is how often globs are matched, and switches that are away are dialled.
const redialPause = time.Second

// dialAll keeps one connection to each of Options.Connect until ctx ends.
func (f *Fleet) dialAll(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	var busy sync.Map // of remotes that are being dialled or served
	for ; ctx.Err() == nil; sleep(ctx, redialPause) {
		for _, pattern := range f.options.Connect {
			found := pattern.Expand()
			if len(found) == 0 {
				f.options.Alert("dial "+pattern.String(), fmt.Sprintf("no socket matches %s", pattern))
			}
			for _, target := range found {
				if _, taken := busy.LoadOrStore(target, true); taken {
					continue
				}
				running.Go(func() {
					defer busy.Delete(target)
					if err := f.dial(ctx, target, pattern); err != nil && ctx.Err() == nil {
						f.options.Alert("dial "+target.String(), fmt.Sprintf("cannot connect to %s: %v", target, err))
					}
				})
			}
		}
	}
}

// dial serves one connection to its end. Its error says why there was none.
func (f *Fleet) dial(ctx context.Context, target, pattern remote.Remote) error {
	raw, err := target.Dial(ctx)
	if err != nil {
		return err
	}
	conn, err := channel.Accept(ctx, raw, f.channelOptions())
	if err != nil {
		return err
	}
	defer conn.Close()
	// A switch that refuses is still polled.
	err = conn.Subscribe(ctx)
	if _, refused := errors.AsType[*channel.Rejection](err); err != nil && !refused {
		return err
	}
	f.options.Mended("dial " + pattern.String())
	f.options.Mended("dial " + target.String())
	f.adopt(ctx, conn, target.String())
	return nil
}
