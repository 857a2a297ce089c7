module github.com/cutover-sdn/cutover/test/ofctrl

go 1.26.0

require (
	github.com/Sirupsen/logrus v1.0.6
	github.com/contiv/libOpenflow v0.0.0-20200107061746-e3817550c83b
	github.com/contiv/ofnet v0.0.0-20180104211757-c080e5b6e9be
)

require (
	github.com/streamrail/concurrent-map v0.0.0-20160823150647-8bf1e9bacbf6 // indirect
	golang.org/x/crypto v0.61.0 // indirect
	golang.org/x/sys v0.51.0 // indirect
	golang.org/x/term v0.49.0 // indirect
)
