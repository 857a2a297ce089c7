package netplumber

import "syscall"

// dieWithParent keeps a killed Cutover from leaving a server behind.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
