; For the fuzzer to mutate: the spellings of later assemblers.
        .cpu    8080
        .COMMENT /
        /
W = $3C | %101 & ~1 << 2
        STKLN   8
        CSEG    PAGE
GO:     LXI     SP,STACK        ; start! INR A
        LXI     H,MEMORY
        IFNDEF  Q
        DEFW    HIGH GO+1,$,-7/2,'ab'
        ENDC
        IF1
T       MACRO   X,Y
        IFNB    <X>
        DC      '&X'
        ENDIF
        IRPC    C,<Y>
        DB      1
        ENDM
        ENDM
        ENDIF
        T       <a;b>,^x
        .PHASE  800H
P:      DB      (JMP P)
        .DEPHASE
        .RADIX  8
        DSEG
        RET
Q:      ORG     100
        DEFS    2,7
