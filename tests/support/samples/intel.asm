; For the fuzzer to mutate: the 1975 directives.
        TITLE   'sample'
        PUBLIC  GO,N
        EXTRN   FAR
N       EQU     LAST-TABLE
V       SET     0
R       EQU     B
        DSEG
CELL:   DS      2
        CSEG
GO:     LXI     SP,CELL+80H ! EI
        MVI     R,N*2 MOD 7 SHL 1
        CALL    SUB1
        RST     7
SUB1    PUSH    PSW
        ANI     NOT (HIGH GO OR 'x')
        POP     PSW
        RZ
        JMP     $-3
        DS      K
M       MACRO   X,Y
        LOCAL   L
L:      J&X     L
        IF      NUL Y
        EXITM
        ELSE
        DB      Y,'&X'
        ENDIF
        ENDM
        M       NZ,<1,2>
        M       C,%V+1
TABLE:  REPT    3
V       SET     V+1
        DW      V,$,'AB'
        ENDM
        IRP     P,<B,D>
        INX     P
        ENDM
LAST:   ORG     138H
        MVI     A,(MOV A,M)
K       EQU     1 LT 2 AND 3
        END     GO
